"""A card of GPS legs that has a leg in each column. A label that comes again starts the next set of legs."""

import csv
import io

from flighttest.logs.formats import legs
from flighttest.logs.formats.recording import Recording
from flighttest.logs.formats.source import Source
from flighttest.logs.formats.text.names import meaning
from flighttest.logs.formats.text.sheet import split
from flighttest.logs.formats.text.units import is_unit, squash

_MOST_BYTES = 100_000


def recognises(source: Source) -> bool:
    turned = _turned(source)
    return turned is not None and legs.recognises(turned)


def read(source: Source) -> Recording:
    turned = _turned(source)
    assert turned is not None
    return legs.read(turned)


def _turned(source: Source) -> Source | None:
    """With a row for each leg."""
    if not source.is_text or len(source.head) > _MOST_BYTES:
        return None
    for delimiter in ";\t,":
        sets = _sets([split(line, delimiter) for line in source.content.decode().splitlines()])
        labels = {squash(label): label for own in sets for label in own}
        if len(labels) < 2:
            continue
        text = io.StringIO()
        writer = csv.writer(text, delimiter=delimiter, lineterminator="\n")
        writer.writerow(labels.values())
        for own in sets:
            by_label = {squash(label): cells for label, cells in own.items()}
            for leg in range(max(map(len, own.values()))):
                writer.writerow("".join(by_label.get(label, [])[leg : leg + 1]) for label in labels)
        return source.as_text(text.getvalue())
    return None


def _sets(rows: list[list[str]]) -> list[dict[str, list[str]]]:
    """For each set, the cells that follow each known label."""
    sets: list[dict[str, list[str]]] = [{}]
    for row in rows:
        first = next((index for index, cell in enumerate(row) if cell), len(row))
        label, *cells = row[first:] or [""]
        if not any(map(str.isalpha, label)):  # as in every row of an ordinary log, which is quickly passed over
            continue
        if cells and is_unit(cells[0]):
            label, cells = f"{label} ({cells[0]})", cells[1:]
        if meaning(label) and any(cell[-1:].isdigit() or cell[:1].isdigit() for cell in cells):
            if squash(label) in map(squash, sets[-1]):
                sets.append({})
            sets[-1][label] = cells
    return [own for own in sets if own]
