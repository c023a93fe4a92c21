"""Lays out again the tables that only older versions of JSBSim read, such as the ones in FlightGear's releases.

Those read a table as a stream of numbers, so "0.870.87" was two of them and a row could end on the next line.
"""

import re
from collections.abc import Iterator

from lxml import etree

_NUMBER = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?")


def mend_tables(root: etree._Element) -> Iterator[etree._Element]:
    """Gives each table that it changed. One whose numbers do not fill it exactly is left for JSBSim to refuse."""
    for data in root.iter("tableData"):
        text = data.xpath("string()")
        lines = [line.split() for line in text.split("\n") if line.strip()]
        has_heading = len(data.getparent().findall("independentVar")) > 1
        if len(lines) < 2 or (not has_heading and data.getparent().find("independentVar") is None):
            continue
        heading = lines.pop(0) if has_heading else []
        width = len(heading) + 1 if has_heading else 2
        if all(len(line) == width for line in lines) or _NUMBER.sub("", text).strip():
            continue
        numbers = _NUMBER.findall(" ".join(map(" ".join, lines)))
        if len(numbers) == width * len(lines):
            rows = [heading, *(numbers[start : start + width] for start in range(0, len(numbers), width))]
            data[:], data.text = [], "\n".join(["", *map(" ".join, rows), ""])
            yield data
