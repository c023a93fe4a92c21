"""PX4's ULog, through pyulog. Topics and fields have been renamed over the releases; each spelling is tried."""

import contextlib
import io
from typing import Any

import numpy as np

from flighttest.errors import InputError
from flighttest.logs.flight import AirspeedParameter
from flighttest.logs.formats.recording import Recording
from flighttest.logs.formats.source import Source, import_extra
from flighttest.logs.formats.streams import Streams
from flighttest.physics.units import Array

_TOPICS = [
    "vehicle_local_position", "vehicle_global_position", "vehicle_gps_position", "sensor_gps", "vehicle_attitude",
    "airspeed", "airspeed_validated", "vehicle_air_data", "wind", "wind_estimate", "vehicle_land_detected",
]  # fmt: skip


class _Topic:
    """A missing topic has no rows, and a missing field is NaN."""

    def __init__(self, ulog: Any, *names: str, instance: int = 0) -> None:
        found = (data for name in names for data in ulog.data_list if (data.name, data.multi_id) == (name, instance))
        dataset = next(found, None)
        self.name: str = dataset.name if dataset else names[0]
        self._data: dict[str, Any] = dataset.data if dataset else {}
        self.time_s = np.asarray(self._data.get("timestamp", []), dtype=float) / 1e6

    def __call__(self, *fields: str) -> Array:
        with np.errstate(invalid="ignore"):
            found = (np.asarray(self._data[field], dtype=float) for field in fields if field in self._data)
            return next(found, np.full(len(self.time_s), np.nan))


def recognises(source: Source) -> bool:
    return source.head.startswith(b"ULog\x01\x12\x35")


def read(source: Source) -> Recording:
    pyulog = import_extra("pyulog", "px4", "a PX4 log")
    try:
        with contextlib.redirect_stdout(io.StringIO()), source.path.open("rb") as file:
            ulog = pyulog.ULog(file, _TOPICS)
    except Exception as error:  # pyulog raises whatever the damage leads to
        raise InputError(f"is a damaged PX4 log ({type(error).__name__}). Download it again.") from None
    if ulog.file_corruption:
        source.notes.add("warning", "Parts of the file are damaged, and were skipped.")
    source.notes.add("dropped", "stretches that the logger itself lost", len(ulog.dropouts))
    streams = Streams()
    _add_navigation(streams, ulog)
    parameter = _add_air_data(streams, ulog)
    recording = streams.recording(source.notes)
    recording.airspeed_parameter = parameter
    return recording


def _add_navigation(streams: Streams, ulog: Any) -> None:
    # The navigation filter's velocity comes first: unlike the receiver's, it is in step with the attitude.
    local, world = _Topic(ulog, "vehicle_local_position"), _Topic(ulog, "vehicle_global_position")
    valid = (local("v_xy_valid") != 0) & (local("dead_reckoning") != 1)
    streams.add(local.name, local.time_s, valid, v_north_mps=local("vx"), v_east_mps=local("vy"))
    streams.add(local.name, local.time_s, valid, v_down_mps=local("vz"))
    streams.add(world.name, world.time_s, lat_deg=world("lat"), lon_deg=world("lon"), altitude_m=world("alt"))
    gps = _Topic(ulog, "vehicle_gps_position", "sensor_gps")
    fix = gps("fix_type") >= 3
    for position in (
        (gps("latitude_deg"), gps("longitude_deg"), gps("altitude_msl_m")),
        (gps("lat") / 1e7, gps("lon") / 1e7, gps("alt") / 1e3),
    ):
        streams.add(gps.name, gps.time_s, fix, lat_deg=position[0], lon_deg=position[1], altitude_m=position[2])
    streams.add(
        gps.name,
        gps.time_s,
        fix,
        v_north_mps=gps("vel_n_m_s"),
        v_east_mps=gps("vel_e_m_s"),
        v_down_mps=gps("vel_d_m_s"),
    )
    streams.add(gps.name, gps.time_s, gps("time_utc_usec") > 0, utc_s=gps("time_utc_usec") / 1e6)
    attitude = _Topic(ulog, "vehicle_attitude")
    w, x, y, z = (attitude(f"q[{index}]") for index in range(4))
    streams.add(
        attitude.name,
        attitude.time_s,
        roll_rad=np.arctan2(2 * (w * x + y * z), 1 - 2 * (x * x + y * y)),
        pitch_rad=np.arcsin(np.clip(2 * (w * y - z * x), -1, 1)),
        heading_rad=np.arctan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z)),
    )
    landed = _Topic(ulog, "vehicle_land_detected")
    streams.add(landed.name, landed.time_s, on_ground=landed("landed"))
    wind = _Topic(ulog, "wind", "wind_estimate")
    streams.add(wind.name, wind.time_s, wind_north_mps=wind("windspeed_north"), wind_east_mps=wind("windspeed_east"))


def _add_air_data(streams: Streams, ulog: Any) -> AirspeedParameter | None:
    """PX4 logs the sensor's airspeed before it applies the scale parameter."""
    parameters = ulog.initial_parameters
    sensor = max(int(parameters.get("ASPD_PRIMARY", 1)), 1)
    airspeed = _Topic(ulog, "airspeed", instance=sensor - 1)
    name = "ASPD_SCALE" if "ASPD_SCALE" in parameters else f"ASPD_SCALE_{sensor}"
    scale = parameters.get(name)
    streams.add(
        airspeed.name,
        airspeed.time_s,
        ias_mps=airspeed("indicated_airspeed_m_s"),
        tas_mps=airspeed("true_airspeed_m_s") * (scale or 1.0),
    )
    validated = _Topic(ulog, "airspeed_validated")
    # Source 0 is ground speed minus the estimated wind, which is no measurement.
    measured = validated("airspeed_source", "selected_airspeed_index") == sensor
    streams.add(
        validated.name,
        validated.time_s,
        measured,
        ias_mps=validated("indicated_airspeed_m_s"),
        tas_mps=validated("true_airspeed_m_s"),
    )
    air = _Topic(ulog, "vehicle_air_data")
    streams.add(air.name, air.time_s, static_pressure_pa=air("baro_pressure_pa"))
    for topic, field in ((air, "ambient_temperature"), (airspeed, "air_temperature_celsius")):
        streams.add(topic.name, topic.time_s, topic(field) > -100, temperature_k=topic(field) + 273.15)
    if "ias_mps" not in streams:
        return None
    learns = parameters.get("ASPD_SCALE_APPLY", 0) > 0
    caution = "ASPD_SCALE_APPLY lets PX4 replace this value with its own estimate. Set it to 0 to keep yours."
    return AirspeedParameter("PX4", name, scale, 1.0, applied=False, caution=caution if learns else "")
