"""ArduPilot's onboard .bin log, through pymavlink."""

import contextlib
import io
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np

from flighttest.errors import InputError
from flighttest.logs.flight import AirspeedParameter
from flighttest.logs.formats.recording import Recording
from flighttest.logs.formats.source import Source, import_extra
from flighttest.logs.formats.streams import Streams
from flighttest.physics import atmosphere
from flighttest.physics.units import Array

# Message: the fields that we take, beside its time and its instance.
_FIELDS = {
    "GPS": ("Status", "GMS", "GWk", "Lat", "Lng", "Alt", "Spd", "GCrs", "VZ"),
    "POS": ("Lat", "Lng", "Alt"),
    "XKF1": ("VN", "VE", "VD"),
    "NKF1": ("VN", "VE", "VD"),
    "XKF2": ("VWN", "VWE"),
    "NKF2": ("VWN", "VWE"),
    "ATT": ("Roll", "Pitch", "Yaw"),
    "ARSP": ("Airspeed", "H", "Health"),
    "BARO": ("Press",),
    "CTUN": ("E2T",),
}
_GPS_EPOCH_S = 315_964_800 - 18  # 6 January 1980, less the leap seconds since
_WEEK_S = 604_800


def recognises(source: Source) -> bool:
    return source.head.startswith(b"\xa3\x95\x80")


def airspeed_ratio(parameters: Mapping[str, float]) -> AirspeedParameter:
    """ArduPilot's airspeed is the root of the ratio times the pressure."""
    sensor = int(parameters.get("ARSPD_PRIMARY", 0))
    prefix = f"ARSPD{sensor + 1}" if sensor else "ARSPD"
    caution = (
        f"{prefix}_AUTOCAL was on, so the ratio changed during the flight. Set it to 0 and fly again before you rely "
        "on this value."
    )
    name = f"{prefix}_RATIO"
    learns = parameters.get(f"{prefix}_AUTOCAL", 0) > 0
    return AirspeedParameter("ArduPilot", name, parameters.get(name), 2.0, True, caution if learns else "")


def read(source: Source) -> Recording:
    rows, parameters = _messages(source)

    def message(name: str, instance: int = 0) -> dict[str, Array]:
        values = np.array(rows[name, instance], dtype=float).reshape(-1, len(_FIELDS[name]) + 1)
        return dict(zip(("time_s", *_FIELDS[name]), values.T, strict=True))

    streams = Streams()
    gps = message("GPS")
    fix, course = gps["Status"] >= 3, np.radians(gps["GCrs"])
    # The navigation filter's velocity comes first: unlike the receiver's, it is in step with the attitude.
    for name in ("XKF1", "NKF1") if fix.any() else ():
        ekf = message(name)
        aided = np.interp(ekf["time_s"], gps["time_s"], fix) == 1
        streams.add(name, ekf["time_s"], aided, v_north_mps=ekf["VN"], v_east_mps=ekf["VE"], v_down_mps=ekf["VD"])
    north, east = gps["Spd"] * np.cos(course), gps["Spd"] * np.sin(course)
    streams.add("GPS", gps["time_s"], fix, v_north_mps=north, v_east_mps=east, v_down_mps=gps["VZ"])
    for name, place, valid in (("POS", message("POS"), True), ("GPS", gps, fix)):
        streams.add(name, place["time_s"], valid, lat_deg=place["Lat"], lon_deg=place["Lng"], altitude_m=place["Alt"])
    utc_s = _GPS_EPOCH_S + gps["GWk"] * _WEEK_S + gps["GMS"] / 1e3
    streams.add("GPS", gps["time_s"], fix & (gps["GWk"] > 0), utc_s=utc_s)
    attitude = message("ATT")
    roll, pitch, yaw = (np.radians(attitude[field]) for field in _FIELDS["ATT"])
    streams.add("ATT", attitude["time_s"], roll_rad=roll, pitch_rad=pitch, heading_rad=yaw)
    for name in ("XKF2", "NKF2"):
        wind = message(name)
        streams.add(name, wind["time_s"], wind_north_mps=wind["VWN"], wind_east_mps=wind["VWE"])
    sensor = message("ARSP", int(parameters.get("ARSPD_PRIMARY", 0)))
    streams.add("ARSP", sensor["time_s"], (sensor["H"] != 0) & (sensor["Health"] != 0), ias_mps=sensor["Airspeed"])
    baro, tuning = message("BARO"), message("CTUN")
    streams.add("BARO", baro["time_s"], static_pressure_pa=baro["Press"])
    if "static_pressure_pa" in streams:
        density = atmosphere.SEA_LEVEL_DENSITY / np.maximum(tuning["E2T"], 0.1) ** 2
        temperature = streams.at("static_pressure_pa", tuning["time_s"]) / (atmosphere.GAS_CONSTANT * density)
        streams.add("CTUN.E2T", tuning["time_s"], tuning["E2T"] > 0.5, temperature_k=temperature)
    if "temperature_k" in streams:
        source.notes.add("assumed", "The air temperature is the one behind the autopilot's own true airspeed (E2T).")
    recording = streams.recording(source.notes)
    recording.airspeed_parameter = airspeed_ratio(parameters) if "ias_mps" in streams else None
    return recording


def _messages(source: Source) -> tuple[dict[tuple[str, int], list[Any]], dict[str, float]]:
    """Rows by message and instance, and the parameters."""
    library = import_extra("pymavlink.DFReader", "ardupilot", "an ArduPilot log")
    rows: dict[tuple[str, int], list[Any]] = defaultdict(list)
    parameters, wanted, chatter = {}, {*_FIELDS, "PARM"}, io.StringIO()
    try:
        with (
            contextlib.redirect_stdout(chatter),
            contextlib.redirect_stderr(chatter),
            library.DFReader_binary(str(source.path), zero_time_base=True) as reader,
        ):
            while (found := reader.recv_match(type=wanted)) is not None:
                name, fields = found.get_type(), found.to_dict()
                if name == "PARM":
                    parameters[fields["Name"]] = float(fields["Value"])
                elif "TimeUS" in fields:
                    values = [fields["TimeUS"] / 1e6, *(float(fields.get(field, np.nan)) for field in _FIELDS[name])]
                    rows[name, fields.get("I", fields.get("C", 0))].append(values)
    except Exception as error:  # pymavlink raises whatever the damage leads to
        if not rows:
            raise InputError(f"is a damaged ArduPilot log ({type(error).__name__}). Download it again.") from None
        source.notes.add("warning", "The file is damaged part of the way through; the rest is left out.")
    if chatter.getvalue():
        source.notes.add("warning", "Parts of the file are damaged, and were skipped.")
    return rows, parameters
