"""What every report of a real flight says about its log."""

import hashlib
from dataclasses import asdict
from datetime import timedelta
from importlib.metadata import version
from typing import Any, get_args

from flighttest.estimators.airspeed.result import BAND_SIGMAS
from flighttest.estimators.deviation import Deviation
from flighttest.logs.flight import Flight, LogFile
from flighttest.logs.notes import Kind
from flighttest.report.pages.blocks import Block, Row, Section, Table, Text, capital
from flighttest.report.pages.chart import Axis

LOG_TIME = Axis("Time on the log's clock", "s")


def reading_section(file: LogFile, anchor: str = "reading") -> Section:
    blocks: list[Block] = [Text(f"{file.path.name} was read as: {file.format}.")]
    if file.flights:
        rows = [
            [
                str(flight.number),
                _take_off(flight) or "–",
                f"{flight.start_s:.0f}",
                f"{flight.end_s:.0f}",
                f"{len(flight.log.table):,}",
            ]
            for flight in file.flights
        ]
        blocks.append(Table("Airborne parts", ["Flight", "Start, UTC", "From, s", "To, s", "Rows"], rows))
    notes: list[Row] = [
        [note.kind, capital(note.text), "" if note.count is None else f"{note.count:,}"]
        for note in sorted(file.notes, key=lambda note: get_args(Kind).index(note.kind))
        if note.kind != "warning"
    ]
    if notes:
        blocks.append(Table("What was dropped, repaired, assumed and checked", ["Kind", "What", "Count"], notes))
    else:
        blocks.append(Text("Nothing was dropped, repaired or assumed."))
    if file.columns:
        table = Table("", ["Read as", "In the file"], list(file.columns.items()))
        blocks.append(Section("Columns", [table], folded=True))
    return Section("How the log was read", blocks, anchor)


def deviation_table(deviation: Deviation) -> Table:
    rows = [
        [f"{row['heading_deg']:03.0f}°", f"{-row['deviation_deg']:+z.1f}°", f"±{BAND_SIGMAS * row['sigma_deg']:.1f}°"]
        for row in deviation.card().to_dict("records")
    ]
    caption = "Compass deviation, less its mean. Headings are as logged, but from true north."
    return Table(caption, ["Heading", "Add", "95% band"], rows)


def warning_texts(file: LogFile) -> list[str]:
    """For the top of a page; `reading_section` leaves them out."""
    return [capital(str(note).removeprefix("warning: ")) for note in file.notes if note.kind == "warning"]


def provenance(file: LogFile, command: str) -> dict[str, str]:
    with file.path.open("rb") as stream:
        digest = hashlib.file_digest(stream, "sha256").hexdigest()
    versions = ", ".join(f"{name} {version(name)}" for name in ("flighttest", "numpy", "scipy", "pandas"))
    return {"Input": file.path.name, "SHA-256": digest, "Versions": versions, "Command": command}


def log_summary(file: LogFile) -> dict[str, Any]:
    """For summary.json."""
    flights = [
        {"number": flight.number, "start_s": flight.start_s, "end_s": flight.end_s, "start_utc": _take_off(flight)}
        for flight in file.flights
    ]
    return {"file": file.path.name, "format": file.format, "flights": flights, "notes": list(map(asdict, file.notes))}


def _take_off(flight: Flight) -> str | None:
    return None if flight.epoch is None else f"{flight.epoch + timedelta(seconds=flight.start_s):%Y-%m-%d %H:%M:%S}"
