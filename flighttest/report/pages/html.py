"""A Page as one self-contained HTML file."""

import base64
from pathlib import Path

import jinja2

from flighttest.files import write_atomic
from flighttest.report.pages.blocks import Page, Table, as_cell

_PHONE_CHARACTERS = 60


def write_html(page: Page, path: Path) -> None:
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
        "base64": lambda content: base64.b64encode(content).decode(),
    }
    write_atomic(path, environment.get_template("page.html").render(page=page))


def _wordy(table: Table) -> bool:
    """Whether its rows are too long for a phone, and read better there as a block each."""
    longest = max((sum(len(as_cell(value).text) for value in row) for row in table.rows), default=0)
    return len(table.columns) > 2 and longest > _PHONE_CHARACTERS
