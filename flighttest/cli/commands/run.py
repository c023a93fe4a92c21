from pathlib import Path
from typing import Annotated

import typer

from flighttest.cli import options, terminal


def command(
    card: options.Card = "demo",
    out: Annotated[Path | None, typer.Option(help="The run's folder. Default: runs/<card name>.")] = None,
    seed: options.Seed = None,
    jobs: options.Jobs = None,
) -> None:
    """Fly a card and write its validation report."""
    from flighttest.api.run import run
    from flighttest.report.run_page import failures_table, requirements_table, tally

    with terminal.progress_bar("Flying") as progress:
        result = run(card, out, seed=seed, jobs=jobs, progress=progress)
    if result.verdicts:
        terminal.print_table(requirements_table(result))
    if not result.failed_cases.empty:
        terminal.print_table(failures_table(result))
    print(f"{tally(result)}\nReport: {result.folder / 'report.html'}")
    raise typer.Exit(0 if result.passed else 1)
