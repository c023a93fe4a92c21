"""What commands print."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from flighttest.report.pages.blocks import Table

_STYLES = {"good": "blue", "bad": "bold red", "warning": "yellow", "neutral": ""}


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None]]:
    """Gives a function of (done, total). The bar goes to standard error, and only to a terminal."""
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    console = Console(stderr=True)
    if not console.is_terminal:  # rich 13 prints an empty line even for a disabled bar
        yield lambda done, total: None
        return
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=console, transient=True) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


def print_table(table: "Table") -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table as RichTable
    from rich.text import Text

    from flighttest.report.pages.blocks import as_cell

    shown = RichTable(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for column in table.columns:
        shown.add_column(Text(column), overflow="fold")
    for row in table.rows:
        shown.add_row(*(Text(cell.text, _STYLES[cell.status]) for cell in map(as_cell, row)))
    console = Console()
    if not console.is_terminal:
        console.width = 200  # a log file has no edge to fold at
    if table.caption:
        console.print(Text(table.caption))
    console.print(shown)
    console.print()
