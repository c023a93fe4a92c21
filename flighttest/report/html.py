"""A Page as one self-contained HTML file."""

import base64
from pathlib import Path

import jinja2

from flighttest.files import write_atomic
from flighttest.report.page import Page, as_cell


def write_html(page: Page, path: Path) -> None:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("flighttest.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "kind": lambda block: type(block).__name__,
        "cell": as_cell,
        "base64": lambda content: base64.b64encode(content).decode(),
    }
    write_atomic(path, environment.get_template("page.html").render(page=page))
