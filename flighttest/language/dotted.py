"""Keys such as "wind.speed" or "steps[2].size", which name a value inside a test's tables and lists."""

import re
from collections.abc import Mapping
from typing import Any

from flighttest.errors import BadKey, spelt_as
from flighttest.language.schema import merged

_ITEM = re.compile(r"(.+)\[(\d{1,6})\]")


def key_parts(key: str) -> list[str | int]:
    """Items of a list count from 1. A property's name stays whole, with its dots and brackets."""
    table, _, name = key.partition(".")
    if table == "properties" and name:
        return [table, name]
    parts: list[str | int] = []
    for part in key.split("."):
        parts += [found[1], int(found[2]) - 1] if (found := _ITEM.fullmatch(part)) else [part]
    return parts


def value_at(table: Any, key: str) -> Any:
    """The value that the key names, or None if there is none."""
    for part in key_parts(key):
        if isinstance(part, int):
            table = table[part] if isinstance(table, list) and 0 <= part < len(table) else None
        else:
            table = table.get(spelt_as(part, table)) if isinstance(table, Mapping) else None
    return table


def with_value(table: Any, key: str, value: Any) -> Any:
    """A copy with that value at the key. A table given as the value changes only the keys that it has."""

    def changed(old: Any, parts: list[str | int]) -> Any:
        if not parts:
            return merged(old, value) if isinstance(old, Mapping) and isinstance(value, Mapping) else value
        part, rest = parts[0], parts[1:]
        if isinstance(part, int):
            if not isinstance(old, list) or not 0 <= part < len(old):
                raise BadKey(key, f"the test has no such list with an item {part + 1}. Items count from 1.")
            return [changed(item, rest) if index == part else item for index, item in enumerate(old)]
        if isinstance(old, list) and old:
            raise BadKey(key, f'is in a list. Say which item, as in "{key.replace(f".{part}", f"[1].{part}", 1)}".')
        inner = dict(old) if isinstance(old, Mapping) else {}
        name = part if "/" in part else spelt_as(part, inner)
        return inner | {name: changed(inner.get(name), rest)}

    return changed(table, key_parts(key))
