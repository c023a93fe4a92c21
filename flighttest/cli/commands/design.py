from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from flighttest.cli import options, terminal


class Study(StrEnum):
    fast = "fast"
    swarm = "swarm"
    none = "none"


def command(
    card: Annotated[
        str | None,
        typer.Argument(
            help="A design card, or a test card with a turn test. Default: the paper's c310.", metavar="CARD"
        ),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(help="The folder to write. Default: runs/design-<name>.", metavar="DIR")
    ] = None,
    study: Annotated[
        Study, typer.Option(help="The solver of the paper's sensitivity study. The swarm takes minutes.")
    ] = Study.fast,
    confirm: Annotated[
        bool, typer.Option("--confirm", help="Fly the design and a grid of turns and cycles in JSBSim.")
    ] = False,
    repeats: Annotated[
        int | None, typer.Option(min=1, help="Flights of each maneuver that --confirm flies. Default: 10.")
    ] = None,
    seed: options.Seed = None,
    jobs: options.Jobs = None,
    units: options.Units = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace files that a design did not write.")] = False,
) -> None:
    """Find the best maneuver to calibrate an airspeed. It comes with a card to fly it from."""
    from flighttest.api.design import design_with_page
    from flighttest.report.pages.blocks import Table, Text

    chosen = {"study": study.value, "confirm": confirm, "repeats": repeats, "seed": seed, "jobs": jobs}
    with terminal.progress_bar("Designing") as progress:
        design, page = design_with_page(
            card, out, **chosen, units=units and units.value, overwrite=overwrite, progress=progress
        )
    print(f"{page.headline}.\n{page.detail}\n")
    for block in (block for section in page.sections if section.anchor for block in section.blocks):
        if isinstance(block, Table):
            terminal.print_table(block)
        elif isinstance(block, Text) and block.status != "neutral":
            print(f"Warning: {block.text}\n")
    print(f"Report: {design.report}\nPilot's card: {design.pilot_card}")
    if design.mission:
        print(f"Mission for a ground station: {design.mission}")
    if design.card:
        print(f"Card for `flighttest run`: {design.card}")
    raise typer.Exit(0 if design.passed else 1)
