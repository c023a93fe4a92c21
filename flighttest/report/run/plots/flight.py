"""Plots that every maneuver gets: the time histories and the ground track of one case."""

import numpy as np

from flighttest.report.pages.blocks import Block
from flighttest.report.pages.chart import Axis, Chart, Dots, Line, Panel, has_values
from flighttest.report.pages.plotting import BLUE, GREEN, ORANGE, PURPLE, TRUTH, Scale, Units
from flighttest.report.run.case import Case
from flighttest.report.run.record import Series

_DEGREES, _G = Scale("deg", np.pi / 180), Scale("g", 1.0)


def case_blocks(case: Case, units: Units) -> list[Block]:
    flight = case.series("flight")
    if not has_values(flight.get("time_s")):
        return []
    return [_histories(case, flight, units), _track(case, flight, units)]


def _histories(case: Case, flight: Series, units: Units) -> Chart:
    speed = ("Indicated airspeed", "ias_mps") if "ias_mps" in flight else ("Calibrated airspeed", "cas_mps")
    wanted = [
        ("Altitude", units.height, {"flown": "altitude_m", "commanded": "altitude_command_m"}),
        (speed[0], units.speed, {"flown": speed[1], "commanded": "speed_command_mps"}),
        ("Flow angles", _DEGREES, {"angle of attack": "alpha_rad", "sideslip": "beta_rad"}),
        ("Attitude", _DEGREES, {"pitch": "pitch_rad", "bank": "roll_rad"}),
        ("Load factor, less that of steady flight", _G, {"load": "load_g"}),
        ("Elevator", _DEGREES, {"elevator": "elevator_rad"}),
    ]
    winds = {axis: f"wind_{axis}_mps" for axis in ("north", "east", "down")}
    estimated = case.estimates("wind") or any(
        has_values(s["vertical_mps"]) for s in case.estimates("windshear").values()
    )
    if not estimated and any(np.ptp(flight[name]) > 0.01 for name in winds.values() if name in flight):
        wanted.append(("The air's velocity at the aircraft", units.speed, winds))
    guided = np.where(flight["escaping"] > 0.5, np.nan, 1.0) if "escaping" in flight else 1.0
    panels = []
    for title, scale, names in wanted:
        lines = [
            Line(flight["time_s"], scale(flight[name]) * guided, TRUTH, label, "dash", 1.0)
            if label == "commanded"
            else Line(flight["time_s"], scale(flight[name]), colour, label)
            for (label, name), colour in zip(names.items(), (BLUE, ORANGE, GREEN), strict=False)
            if has_values(flight.get(name))
        ]
        if lines:
            panels.append(case.panel(Axis(title, scale.unit, least_span=0.01 if scale is _G else 0.5), lines))
    caption = "What was flown, beside any commands to the autopilot. Sideslip stays near zero in coordinated flight."
    return case.history(f"Time histories of {case.name}", caption, panels)


def _track(case: Case, flight: Series, units: Units) -> Chart:
    north = Axis("North", units.distance.unit), units.distance(flight["north_m"])
    caption = "The path over the ground. Wind carries it off the path flown through the air."
    # At equal scales a straight route would show nothing.
    if straight := bool(np.ptp(flight["east_m"]) < 0.1 * np.ptp(flight["north_m"])):
        (across, x), (up, y) = north, (Axis("East", units.height.unit, least_span=1.0), units.height(flight["east_m"]))
        caption = "The path over the ground, stretched across the route."
    else:
        (across, x), (up, y) = (Axis("East", units.distance.unit), units.distance(flight["east_m"])), north
    marks: list[Line | Dots] = [Line(x, y, BLUE, "track"), Dots(x[:1], y[:1], ORANGE, "start")]
    if moments := [event for event in case.events if event.end is None]:
        places = (np.interp([event.x for event in moments], flight["time_s"], side) for side in (x, y))
        marks.append(Dots(next(places), next(places), PURPLE, "event", [f"{e.label}, {e.x:.1f} s" for e in moments]))
    return Chart(f"Ground track of {case.name}", caption, [Panel(across, up, marks, to_scale=not straight)])
