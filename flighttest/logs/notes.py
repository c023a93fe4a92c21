"""The account of what was done to a log on its way in."""

from dataclasses import dataclass
from typing import Literal

Kind = Literal["warning", "dropped", "repaired", "assumed", "checked"]


@dataclass(frozen=True)
class Note:
    kind: Kind
    text: str
    count: int | None = None  # of the rows or values that `text` names

    def __str__(self) -> str:
        return f"{self.kind}: {self.text}" + ("" if self.count is None else f" ({self.count:,})")


class Notes(list[Note]):
    def add(self, kind: Kind, text: str, count: object = None) -> None:
        """A count of zero adds nothing, and counts under the same text add up."""
        number = None if count is None else int(count)  # type: ignore[call-overload]
        if number == 0:
            return
        for index, note in enumerate(self):
            if (note.kind, note.text) == (kind, text):
                self[index] = Note(kind, text, None if number is None else number + (note.count or 0))
                return
        self.append(Note(kind, text, number))
