"""What the commands that read a log share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from flighttest.logs.flight import LogFile

_MOMENT = "seconds on the log's clock, or a UTC time such as 14:05:30."

LogPath = Annotated[
    Path, typer.Argument(help="A Garmin, Dynon, IGC, PX4, ArduPilot, ICARTT, JSBSim or CSV log.", metavar="LOG")
]
Columns = Annotated[
    Path | None, typer.Option("--columns", help="A column map (TOML), for a CSV with names of its own.", metavar="FILE")
]
Variation = Annotated[
    float | None,
    typer.Option(
        "--variation",
        help="Magnetic variation, east positive. Default: the log's, or else a magnetic model's.",
        metavar="DEG",
    ),
]
FlightNumber = Annotated[
    int | None, typer.Option("--flight", min=1, help="Use only this flight of the file, counted from 1.", metavar="N")
]
Start = Annotated[str | None, typer.Option("--start", help=f"Use nothing earlier: {_MOMENT}", metavar="TIME")]
End = Annotated[str | None, typer.Option("--end", help=f"Use nothing later: {_MOMENT}", metavar="TIME")]
Temperature = Annotated[
    str | None,
    typer.Option(
        "--temperature", help="Of the air at the usual height flown, as in 24degC. It replaces the log's.", metavar="T"
    ),
]


def print_notes(file: "LogFile") -> None:
    """What was read, and whatever could change the result. The report has the rest."""
    if file.legs is not None:
        held = f"{len(file.legs)} legs"
    else:
        seconds = sum(flight.end_s - flight.start_s for flight in file.flights)
        duration = f"{seconds / 60:,.0f} min" if seconds >= 120 else f"{seconds:.0f} s"
        held = f"{len(file.flights)} flight{'s' * (len(file.flights) != 1)}, {duration} airborne"
    print(f"Read {file.format}: {held}.")
    for note in file.notes:
        if note.kind != "checked":
            print(f"  {note}")
