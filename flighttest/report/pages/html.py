"""A Page as one self-contained HTML file."""

import base64
from collections.abc import Sequence
from functools import cache
from pathlib import Path

import jinja2

from flighttest.report.pages.blocks import Block, Page, Table, as_cell
from flighttest.report.pages.chart import Level, Mark, Panel
from flighttest.report.pages.interactive import Packing, library
from flighttest.writing import write_atomic

_PHONE_CHARACTERS = 60


def write_html(page: Page, path: Path) -> None:
    template = _environment().get_template("page.html")
    write_atomic(path, template.render(page=page, packing=Packing(), library=library))


def size_bytes(blocks: Sequence[Block]) -> int:
    """What these blocks add to a page, at most."""
    packing, show = Packing(), _environment().get_template("blocks.html").module.show  # type: ignore[attr-defined]
    return sum(len(show(block, 2, packing).encode()) for block in blocks) + len(packing.to_json())


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("flighttest.report.pages"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "kind": lambda block: type(block).__name__,
        "cell": as_cell,
        "wordy": _wordy,
        "legend": _legend,
        "base64": lambda content: base64.b64encode(content).decode(),
    }
    return environment


def _wordy(table: Table) -> bool:
    """Whether its rows are too long for a phone, and read better there as a block each."""
    longest = max((sum(len(as_cell(value).text) for value in row) for row in table.rows), default=0)
    return len(table.columns) > 2 and longest > _PHONE_CHARACTERS


def _legend(panel: Panel) -> list[Mark]:
    """A mark for each label. A lone line needs none, since the panel's title names it."""
    drawn = {mark.label: mark for mark in panel.marks if not isinstance(mark, Level)}
    return [mark for label, mark in drawn.items() if label] if len(drawn) > 1 else []
