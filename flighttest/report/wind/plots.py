"""The plots of one real flight's wind."""

from typing import Any

import numpy as np
import pandas as pd

from flighttest.errors import CannotEstimate
from flighttest.logs.checks import motion
from flighttest.physics.frames import wind_from_rad
from flighttest.reduction.wind import FlightWind
from flighttest.report.pages import plotting
from flighttest.report.pages.blocks import Picture
from flighttest.report.pages.plotting import BLUE, FAINT, GREEN, LIMIT, ORANGE, Units

_POINTS, _ARROWS = 700, 28
_CLOSE_UP_S = 60.0  # before and after an alarm


def pictures(wind: FlightWind, units: Units) -> list[Picture]:
    points = _points(wind)
    made = [_airspeed(wind, units)] if wind.alarms else []
    if points["wind_speed_mps"].notna().any():
        made.append(_history(wind, points, units))
        if "north_m" in points:
            made.append(_track(points, units))
    if len(wind.profile) > 2:
        made.append(_profile(wind.profile, units))
    if wind.health is not None and not wind.alarms:
        made.append(_airspeed(wind, units))
    return made


def _points(wind: FlightWind) -> pd.DataFrame:
    """Vector means over equal stretches of time, few enough to draw. An empty stretch breaks the line."""
    table = wind.table.drop(columns="method")
    try:
        north, east = wind.flight.log.position_m()
        table = table.assign(north_m=north, east_m=east)
    except CannotEstimate:
        pass
    elapsed = table["time_s"] - table["time_s"].iloc[0]
    stretch_s = max(elapsed.iloc[-1] / _POINTS, 2 * elapsed.diff().median())
    stretch = (elapsed // stretch_s).astype(int)
    points = table.groupby(stretch).mean().reindex(range(stretch.iloc[-1] + 1))
    for source in ("wind", "logged"):
        if f"{source}_north_mps" in points:
            north, east = points[f"{source}_north_mps"], points[f"{source}_east_mps"]
            points[f"{source}_speed_mps"] = np.hypot(north, east)
            points[f"{source}_from_deg"] = np.degrees(wind_from_rad(north, east))
    return points


def _history(wind: FlightWind, points: pd.DataFrame, units: Units) -> Picture:
    extras = [name for name in ("wind_down_mps", "altitude_m") if name in points and points[name].notna().any()]
    figure, panels = plotting.figure(2 + len(extras), height_in=4.2 + 0.9 * len(extras), sharex=True)
    time, centre = points["time_s"], _centre_deg(points["wind_from_deg"])
    speed, sigma = units.speed(points["wind_speed_mps"]), 2 * units.speed(points["wind_speed_sigma_mps"])
    _band(panels[0], time, np.maximum(speed - sigma, 0), speed + sigma)
    panels[0].plot(time, speed, color=BLUE, label="estimate")
    panels[0].set(ylabel=f"Speed, {units.speed.unit}", ylim=(0, None))
    direction, sigma = _about(points["wind_from_deg"], centre), 2 * points["wind_from_sigma_deg"]
    _band(panels[1], time, np.maximum(direction - sigma, centre - 180), np.minimum(direction + sigma, centre + 180))
    panels[1].plot(time, direction, ".", color=BLUE, markersize=2.5)
    _compass(panels[1].yaxis)
    panels[1].set_ylabel("From, deg true")
    if "logged_speed_mps" in points and points["logged_speed_mps"].notna().any():
        dots = {"color": ORANGE, "markersize": 2}
        panels[0].plot(time, units.speed(points["logged_speed_mps"]), ".", label="logged by the avionics", **dots)
        panels[1].plot(time, _about(points["logged_from_deg"], centre), ".", **dots)
    for axes, name in zip(panels[2:], extras, strict=True):
        if name == "altitude_m":
            axes.plot(time, units.height(points[name]), color=FAINT)
            axes.set_ylabel(f"Altitude, {units.height.unit}")
        else:
            up, sigma = -units.climb(points[name]), 2 * units.climb(points["wind_down_sigma_mps"])
            _band(axes, time, up - sigma, up + sigma)
            axes.plot(time, up, color=BLUE)
            axes.set_ylabel(f"Upward, {units.climb.unit}")
    _time_axis(panels, wind)
    caption = "A wind that steps whenever the aircraft turns points to an error of airspeed or heading."
    return plotting.picture(figure, "Wind along the flight", caption)


def _track(points: pd.DataFrame, units: Units) -> Picture:
    figure, axes = plotting.figure(height_in=5.0)
    east, north = units.distance(points["east_m"]), units.distance(points["north_m"])
    axes.plot(east, north, color=FAINT, label="track")
    fixed = np.flatnonzero(np.isfinite(east + north))
    axes.plot(east[fixed[:1]], north[fixed[:1]], "o", color=ORANGE, label="start")
    known = points.dropna(subset=["north_m", "east_m", "wind_speed_mps"])
    if not known.empty:
        # One arrow for each square of a grid, so that circles do not pile them up.
        square_m = max(np.ptp(known["north_m"]), np.ptp(known["east_m"]), 1.0) / (_ARROWS / 2)
        arrows = known.groupby([known["north_m"] // square_m, known["east_m"] // square_m]).mean()
        u, v = units.speed(arrows["wind_east_mps"]), units.speed(arrows["wind_north_mps"])
        key = float(f"{max(np.hypot(u, v).max(), 1.0):.1g}")
        places = units.distance(arrows["east_m"]), units.distance(arrows["north_m"])
        drawn = axes.quiver(*places, u, v, color=BLUE, scale=key * 10, width=0.005, zorder=3)
        axes.quiverkey(drawn, 0.9, 1.03, key, f"{key:g} {units.speed.unit}", labelpos="W")
        axes.set_title(" ")  # room for the key
    axes.set(xlabel=f"East, {units.distance.unit}", ylabel=f"North, {units.distance.unit}")
    axes.margins(0.13)
    axes.set_aspect("equal", adjustable="datalim")
    return plotting.picture(figure, "Track and wind", "Each arrow is the mean wind near it, and points downwind.")


def _profile(profile: pd.DataFrame, units: Units) -> Picture:
    figure, (speed, direction) = plotting.figure(1, 2, height_in=4.2, sharey=True)
    height = units.height(profile["altitude_m"])
    mean, spread = units.speed(profile["speed_mps"]), units.speed(profile["spread_mps"])
    speed.fill_betweenx(height, mean - spread, mean + spread, color=FAINT, alpha=0.25, lw=0, label="spread")
    style: dict[str, Any] = {"fmt": "o", "color": BLUE, "markersize": 4, "elinewidth": 1}
    speed.errorbar(mean, height, xerr=2 * units.speed(profile["sigma_mps"]), label="mean, ±2 sigma", **style)
    speed.set(xlabel=f"Speed, {units.speed.unit}", ylabel=f"Altitude, {units.height.unit}", xlim=(0, None))
    sigma = np.minimum(np.degrees(2 * profile["sigma_mps"] / profile["speed_mps"]), 180)
    direction.errorbar(_about(profile["from_deg"], _centre_deg(profile["from_deg"])), height, xerr=sigma, **style)
    direction.set_xlabel("From, deg true")
    _compass(direction.xaxis)
    caption = "The mean in each band of altitude. A band mixes all times and places at which the flight was in it."
    return plotting.picture(figure, "Wind against altitude", caption)


def _airspeed(wind: FlightWind, units: Units) -> Picture:
    health: Any = wind.health
    log, time = wind.flight.log, wind.flight.log["time_s"]
    speeds = {"true airspeed": motion.airspeed_mps(log), "ground speed": np.abs(motion.ground_vector_mps(log))}
    figure, panels = plotting.figure(2 + bool(wind.alarms), height_in=4.4 + 1.7 * bool(wind.alarms))
    spans = {0: (time[0], time[-1])}
    if wind.alarms:
        first = wind.alarms[0]
        spans[2] = max(first.onset_s - _CLOSE_UP_S, time[0]), min(first.time_s + _CLOSE_UP_S, time[-1])
    if health.time_s is not None:
        panels[1].plot(health.time_s, 100 * np.abs(health.error_mps) / health.limit_mps, color=GREEN)
    panels[1].axhline(100, color=LIMIT, linestyle="--", label="alarm level")
    panels[1].set(ylabel="Drift, % of\nalarm level", ylim=(0, 130))
    _time_axis(panels, wind)
    for index, (start_s, end_s) in spans.items():
        shown = (time >= start_s) & (time <= end_s)
        for (label, values), colour in zip(speeds.items(), (BLUE, ORANGE), strict=True):
            rows = plotting.with_peaks(values[shown], 2 * _POINTS)
            panels[index].plot(time[shown][rows], units.speed(values[shown][rows]), color=colour, lw=1, label=label)
        panels[index].set(ylabel=f"{'First alarm' if index else 'Speed'}, {units.speed.unit}", xlim=(start_s, end_s))
    caption = (
        "A fault moves the airspeed and not the ground speed. The second plot shows how well a slow error explains "
        "the wind's changes. In straight flight that looks like a new headwind, so no alarm is no proof of health."
    )
    return plotting.picture(figure, "Airspeed and its monitor", caption)


def _band(axes: Any, time: Any, low: Any, high: Any) -> None:
    axes.fill_between(time, low, high, color=BLUE, alpha=0.2, linewidth=0, label="±2 sigma")


def _time_axis(panels: Any, wind: FlightWind) -> None:
    start_s, end_s = wind.table["time_s"].iloc[[0, -1]]
    for axes in panels:
        for alarm in wind.alarms:
            span = np.clip([alarm.onset_s, alarm.end_s], start_s, end_s)
            axes.axvspan(*span, color=LIMIT, alpha=0.12, linewidth=0, label="airspeed suspect")
            axes.axvline(alarm.time_s, color=LIMIT, linewidth=0.8, label="alarm")
        axes.set_xlim(start_s, end_s)
    panels[-1].set_xlabel("Time on the log's clock, s")


def _centre_deg(directions_deg: pd.Series) -> float:
    return float(np.degrees(np.angle(np.exp(1j * np.radians(directions_deg.dropna())).mean())))


def _about(directions_deg: Any, centre_deg: float) -> Any:
    """Within half a turn of the centre, so that a wind near north stays in one piece."""
    return (directions_deg - centre_deg + 180) % 360 + centre_deg - 180


def _compass(axis: Any) -> None:
    from matplotlib.ticker import MaxNLocator

    axis.set_major_locator(MaxNLocator(5, steps=[1, 3, 4.5, 6, 9, 10], integer=True))
    axis.set_major_formatter(lambda value, _: f"{round(value) % 360:03d}")
