from pathlib import Path
from typing import Annotated

import typer

from flighttest.cli import options


def command(
    run: Annotated[Path, typer.Argument(help="A run's folder.")],
    case: Annotated[str, typer.Argument(help="A case's name, as in the run's report or cases.csv.")],
    out: Annotated[Path, typer.Option(help="Ends in .kml for Google Earth, or .acmi for Tacview.", metavar="FILE")],
    units: Annotated[options.UnitSystem | None, typer.Option(help="Units of the labels. Default: the card's.")] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace a file that is no earlier replay.")] = False,
) -> None:
    """Write one case for Google Earth or Tacview, with its attitude, events and wind."""
    from flighttest.api.replay import replay

    result = replay(run, case, out, units=units, overwrite=overwrite)
    for note in result.notes:
        print(note)
    for event in result.events:
        print(f"{event.time_s:7.1f} s  {event.text}")
    print(f"Replay: {result.path}")
