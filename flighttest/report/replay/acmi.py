"""A track as Tacview's ACMI 2.2 text: metres, seconds and degrees, with our own signs for roll, pitch and heading."""

import heapq
import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from flighttest.physics.frames import wind_from_rad
from flighttest.report.replay.track import WIND, Track, printable, wind_text

SIGNATURE = b"\n0,DataRecorder=flighttest\n"
_AIRCRAFT = "1"  # the object's id; 0 is the recording itself
_TRANSFORM = "{:.7f}|{:.7f}|{:.2f}|{:.2f}|{:.2f}|{:.2f}"  # longitude, latitude, altitude, roll, pitch, yaw
# Tacview's property: our column, and the factor to its unit.
_TELEMETRY = {
    "IAS": ("ias_mps", 1.0),
    "CAS": ("cas_mps", 1.0),
    "TAS": ("tas_mps", 1.0),
    "Mach": ("mach", 1.0),
    "AOA": ("alpha_rad", 180 / math.pi),
    "AOS": ("beta_rad", 180 / math.pi),
    "Throttle": ("throttle", 1.0),
}


def recording(track: Track, units: str) -> bytes:
    """The track needs its altitude and attitude."""
    start_s = min(math.floor(track.table["time_s"].iloc[0]), 0)  # a lead-in comes before time zero
    lines = [
        "FileType=text/acmi/tacview",
        "FileVersion=2.2",
        SIGNATURE.decode().strip(),
        "0,DataSource=JSBSim",
        f"0,ReferenceTime={track.moment(start_s):%Y-%m-%dT%H:%M:%SZ}",
        f"0,Title={_text(track.name)}",
        f"0,Comments={_text(' '.join(track.notes))}",
    ]
    last_frame, first_s = "", track.table["time_s"].iloc[0]
    events = [
        (max(event.time_s, first_s), f"0,Event=Bookmark|{_AIRCRAFT}|{_text(event.text).replace('|', '/')}")
        for event in track.events
    ]
    for time_s, line in heapq.merge(_states(track, units), events, key=lambda timed: timed[0]):
        frame = f"#{time_s - start_s:.3f}"
        lines += [line] if frame == last_frame else [frame, line]
        last_frame = frame
    return "".join(f"{line}\n" for line in lines).encode("utf-8-sig")


def _states(track: Track, units: str) -> Iterator[tuple[float, str]]:
    """A property holds until it is given again, so a line has only those that changed."""
    table, known = track.table, dict[str, str]()
    fixed = {"Type": "Air+FixedWing", "Name": _text(track.aircraft), "CallSign": _text(track.name)}
    angles_deg = np.degrees([table["roll_rad"], table["pitch_rad"], table["heading_rad"] % (2 * np.pi)])
    transforms = np.column_stack([table["lon_deg"], table["lat_deg"], table["altitude_m"], *angles_deg])
    numbers, winds = _numbers(table), table.reindex(columns=WIND).to_numpy()
    for time_s, transform, values, wind in zip(table["time_s"], transforms, numbers.to_numpy(), winds, strict=True):
        now = fixed | {str(name): f"{v:.3f}" for name, v in zip(numbers, values, strict=True) if math.isfinite(v)}
        if np.isfinite(wind).all():
            now["Label"] = _text(f"Wind {wind_text(wind[0], wind[1], wind[2], units)}")
        changed = "".join(f",{name}={value}" for name, value in now.items() if known.get(name) != value)
        known |= now
        yield time_s, f"{_AIRCRAFT},T={_TRANSFORM.format(*transform)}{changed}"


def _numbers(table: pd.DataFrame) -> pd.DataFrame:
    columns = {name: table[column] * factor for name, (column, factor) in _TELEMETRY.items() if column in table}
    north, east, down = (each for _, each in table.reindex(columns=WIND).items())
    columns |= {"WindSpeed": np.hypot(north, east), "WindDirection": np.degrees(wind_from_rad(north, east))}
    return pd.DataFrame(columns | {"WindUp": -down})  # a name of our own, which Tacview keeps as raw telemetry


def _text(text: str) -> str:
    """A backslash escapes a comma or the line's end, and nothing escapes a backslash."""
    return printable(text).replace("\\", "/").replace(",", "\\,")
