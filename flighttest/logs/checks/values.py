"""Single values: those that cannot be right, those that are stale, and those that follow from others."""

import numpy as np

from flighttest.logs.formats.recording import Recording
from flighttest.logs.log import Accuracy
from flighttest.physics import atmosphere
from flighttest.physics.frames import wrap_rad
from flighttest.physics.units import Array

# Our own bounds on what an aircraft can log, wide enough for any from a model to a fighter.
_TURN = 2 * np.pi + 1e-3
_HEIGHT, _VELOCITY, _SPEED = (-2000.0, 40_000.0), (-1200.0, 1200.0), (-30.0, 1200.0)
LIMITS: dict[str, tuple[float, float]] = {
    "lat_deg": (-90.0, 90.0),
    "lon_deg": (-181.0, 361.0),
    **dict.fromkeys(("north_m", "east_m"), (-1e8, 1e8)),
    **dict.fromkeys(("altitude_m", "pressure_altitude_m", "baro_altitude_m"), _HEIGHT),
    **dict.fromkeys(("v_north_mps", "v_east_mps", "v_down_mps", "climb_mps"), _VELOCITY),
    **dict.fromkeys(("ground_speed_mps", "ias_mps", "tas_mps"), _SPEED),
    **dict.fromkeys(("heading_rad", "track_rad", "roll_rad", "wind_from_rad", "variation_rad"), (-_TURN, _TURN)),
    **dict.fromkeys(("pitch_rad", "alpha_rad", "beta_rad"), (-_TURN / 2, _TURN / 2)),
    **dict.fromkeys(("wind_speed_mps", "wind_north_mps", "wind_east_mps"), (-150.0, 150.0)),
    "impact_pressure_pa": (-1000.0, 4e5),
    "total_pressure_pa": (1500.0, 5e5),
    "static_pressure_pa": (1500.0, 115_000.0),
    "altimeter_setting_pa": (85_000.0, 110_000.0),
    "temperature_k": (170.0, 345.0),
    "total_temperature_k": (170.0, 500.0),
}
_SUSPECTS = {"rad": "degrees", "k": "another temperature scale", "pa": "another unit", "deg": "scaled degrees"}
_GPS_GROUPS = (
    ("lat_deg", "lon_deg"),
    ("north_m", "east_m"),
    ("v_north_mps", "v_east_mps"),
    ("ground_speed_mps", "track_rad"),
)


def drop_impossible(recording: Recording) -> None:
    """A few impossible values, or one marker for "no value", are blanked. Many mean a wrong unit."""
    for name, values in list(recording.columns.items()):
        low, high = LIMITS.get(name, (-1e19, 1e19))
        wrong = (values < low) | (values > high)
        if not wrong.any() or (name in ("heading_rad", "track_rad") and _counts_turns(values, wrong)):
            continue
        count, known, label = int(wrong.sum()), int((~np.isnan(values)).sum()), recording.label(name)
        is_marker = count < known and len(np.unique(values[wrong][:10_000])) <= 2
        if count > max(0.02 * known, 5) and not is_marker:
            suspect = _SUSPECTS.get(name.rpartition("_")[2], "another unit")
            recording.refuse(
                f"{count:,} of the {known:,} values of {label} are impossible: as {name} they reach "
                f"{values[wrong][np.argmax(np.abs(values[wrong]))]:.6g}. The column may be in {suspect}."
            )
        recording.blank(wrong, name)
        recording.notes.add("dropped", f"impossible values of {label}", count)
    _drop_null_island(recording)
    for name in ("ground_speed_mps", "ias_mps", "tas_mps", "wind_speed_mps"):
        if recording.has(name) and (negative := recording.columns[name] < 0).any():
            recording.columns[name] = np.where(negative, 0.0, recording.columns[name])
            recording.notes.add("repaired", f"negative values of {recording.label(name)}, set to 0", negative.sum())


def _counts_turns(angle_rad: Array, outside: np.ndarray) -> bool:
    """A direction may run on past 360°. It then gets there smoothly, and never jumps back."""
    steps = np.abs(np.diff(angle_rad[np.isfinite(angle_rad)]))
    return bool(np.isfinite(angle_rad[outside]).all() and len(steps) and steps.max() < 2.0 and not outside.all())


def _drop_null_island(recording: Recording) -> None:
    """Receivers with no fix report 0° N, 0° E."""
    if not recording.has("lat_deg", "lon_deg"):
        return
    lat, lon = recording.columns["lat_deg"], recording.columns["lon_deg"]
    zero = (lat == 0) & (lon == 0)
    if zero.any() and not (np.hypot(lat[~zero], lon[~zero]) < 0.05).any():
        motion = ("altitude_m", "ground_speed_mps", "track_rad", "v_north_mps", "v_east_mps", "variation_rad")
        recording.blank(zero, "lat_deg", "lon_deg", *(() if zero.all() else motion))
        recording.notes.add("dropped", "positions at 0° N, 0° E, which mean no fix", zero.sum())


def add_derived(recording: Recording) -> None:
    """Turn the columns that a Log does not have into those that it has."""
    columns, labels = recording.columns, recording.labels

    def derive(name: str, origin: str, values: Array) -> None:
        if name not in columns:
            columns[name], labels[name] = values, labels.get(origin, origin)

    if "climb_mps" in columns:
        derive("v_down_mps", "climb_mps", -columns.pop("climb_mps"))
    if "baro_altitude_m" in columns:
        if "altimeter_setting_pa" in columns:
            datum_m = atmosphere.pressure_altitude_m(columns["altimeter_setting_pa"])
            derive("pressure_altitude_m", "baro_altitude_m", columns["baro_altitude_m"] + datum_m)
        derive("altitude_m", "baro_altitude_m", columns.pop("baro_altitude_m"))
    if "total_pressure_pa" in columns and (static := _static_pa(columns)) is not None:
        derive("impact_pressure_pa", "total_pressure_pa", columns.pop("total_pressure_pa") - static)


def _static_pa(columns: dict[str, Array]) -> Array | None:
    if "static_pressure_pa" in columns:
        return columns["static_pressure_pa"]
    return atmosphere.pressure_pa(columns["pressure_altitude_m"]) if "pressure_altitude_m" in columns else None


def refresh_held_gps(recording: Recording) -> None:
    """A log that is faster than its GPS repeats each fix. The repeats lag, so they are interpolated."""
    time = recording.columns["time_s"]
    for group in (group for group in _GPS_GROUPS if recording.has(*group)):
        first, second = (recording.columns[name] for name in group)
        changed = np.r_[True, (first[1:] != first[:-1]) | (second[1:] != second[:-1])]
        if changed.mean() > 0.7 or (fresh := np.flatnonzero(changed & np.isfinite(first + second))).size < 20:
            continue
        holds_s = np.diff(time[fresh])
        period_s = np.median(holds_s)
        # Rounded values repeat too, but not to a beat.
        if np.median(np.diff(fresh)) < 2 or period_s > 2.1 or np.mean(np.abs(holds_s / period_s - 1) < 0.35) < 0.7:
            continue
        held = ~changed & np.r_[holds_s < 1.6 * period_s, False][np.searchsorted(fresh, np.arange(len(time))) - 1]
        for name in group:
            values = recording.columns[name].copy()
            period = {"track_rad": 2 * np.pi, "lon_deg": 360.0}.get(name)
            samples = np.unwrap(values[fresh], period=period) if period else values[fresh]
            values[held] = np.interp(time[held], time[fresh], samples)
            recording.columns[name] = values
        recording.notes.add(
            "repaired",
            f"repeats of {' and '.join(map(recording.label, group))}, which the GPS renews at {1 / period_s:.2g} Hz; "
            "they are interpolated",
            held.sum(),
        )


def wrap_angles(recording: Recording) -> None:
    columns = recording.columns
    for name, low in (("heading_rad", 0.0), ("track_rad", 0.0), ("roll_rad", -np.pi)):
        if name in columns and ((columns[name] < low) | (columns[name] >= low + 2 * np.pi)).any():
            columns[name] = (columns[name] - low) % (2 * np.pi) + low
    if "lon_deg" in columns and (np.abs(columns["lon_deg"]) > 180).any():
        columns["lon_deg"] = np.degrees(wrap_rad(np.radians(columns["lon_deg"])))


def drop_temperature(recording: Recording) -> None:
    """For the user's own temperature to take its place, and that of a true airspeed worked out from it."""
    worked_out = ("tas_mps",) if any(map(recording.has, ("ias_mps", "impact_pressure_pa"))) else ()
    for name in ("temperature_k", "total_temperature_k", *worked_out):
        recording.columns.pop(name, None)
        recording.labels.pop(name, None)


def assume_atmosphere(recording: Recording, temperature_k: float | None = None) -> None:
    """True airspeed needs pressure and temperature. What is missing is taken as standard, with its doubt.

    `temperature_k` is the user's, of the air at the height at which most of the flight was flown.
    """
    columns, notes = recording.columns, recording.notes
    if recording.has("tas_mps") or not any(map(recording.has, ("ias_mps", "impact_pressure_pa"))):
        return
    if _static_pa(columns) is None and "altitude_m" in columns:
        columns["pressure_altitude_m"] = atmosphere.geopotential_m(columns["altitude_m"])
        recording.accuracy["pressure_altitude_m"] = Accuracy(2.0, 100.0)
        recording.accuracy["static_pressure_pa"] = Accuracy(20.0, 1100.0)
        notes.add("assumed", "The log has no static pressure: the altitude stands in for pressure altitude (±100 m).")
    if not any(map(recording.has, ("temperature_k", "total_temperature_k"))) and _static_pa(columns) is not None:
        height_m = columns.get("pressure_altitude_m")
        if height_m is None:
            height_m = atmosphere.pressure_altitude_m(columns["static_pressure_pa"])
        columns["temperature_k"] = atmosphere.temperature_k(height_m)
        recording.accuracy["temperature_k"] = Accuracy(0.0, 12.0 if temperature_k is None else 2.0)
        if temperature_k is not None:
            speed = np.nan_to_num(columns.get("ias_mps", columns.get("impact_pressure_pa", height_m)))
            flying = speed >= 0.5 * np.quantile(speed, 0.98)
            columns["temperature_k"] += temperature_k - np.nanmedian(columns["temperature_k"][flying])
            notes.add("assumed", f"The air is at {temperature_k - 273.15:.1f} °C (±2 K) at the usual height flown.")
            return
        notes.add(
            "assumed",
            "The log has no air temperature: that of the standard atmosphere is used (±12 K, "
            "which is ±2% between indicated and true airspeed). Give --temperature if you know it.",
        )
