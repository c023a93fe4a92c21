"""Plots that every maneuver gets: the ground track and time histories of one case."""

import numpy as np

from flighttest.campaign.storage.results import TestResult
from flighttest.report.pages import plotting
from flighttest.report.pages.blocks import Block, Picture
from flighttest.report.pages.plotting import BLUE, ORANGE, Units


def blocks(test: TestResult, units: Units) -> list[Block]:
    case = test.example()
    if case is None or not (flight := test.series(case, "flight")):
        return []
    straight = np.ptp(flight["east_m"]) < 0.1 * np.ptp(flight["north_m"])
    return [(_route if straight else _track)(flight, case, units), _histories(flight, case, units)]


def _track(flight: dict[str, np.ndarray], case: str, units: Units) -> Picture:
    figure, axes = plotting.figure(height_in=4.6)
    east, north = units.distance(flight["east_m"]), units.distance(flight["north_m"])
    axes.plot(east, north, color=BLUE, label="track")
    axes.plot(east[0], north[0], "o", color=ORANGE, label="start")
    axes.set(xlabel=f"East, {units.distance.unit}", ylabel=f"North, {units.distance.unit}")
    axes.set_aspect("equal", adjustable="datalim")
    return plotting.picture(
        figure,
        f"Ground track of {case}",
        "The path over the ground. Wind carries it off the path flown through the air.",
    )


def _route(flight: dict[str, np.ndarray], case: str, units: Units) -> Picture:
    """At equal scales a straight route would show nothing."""
    figure, (above, side) = plotting.figure(2, height_in=4.6, sharex=True)
    north = units.distance(flight["north_m"])
    above.plot(north, units.height(flight["east_m"]), color=BLUE)
    above.set_ylabel(f"East, {units.height.unit}")
    above.invert_yaxis()
    side.plot(north, units.height(flight["altitude_m"]), color=BLUE)
    side.set(xlabel=f"North, {units.distance.unit}", ylabel=f"Altitude, {units.height.unit}")
    caption = "The path from above and from the side, both stretched."
    return plotting.picture(figure, f"Ground track and profile of {case}", caption)


def _histories(flight: dict[str, np.ndarray], case: str, units: Units) -> Picture:
    figure, (height, speed, flow) = plotting.figure(3, height_in=4.6, sharex=True)
    time = flight["time_s"]
    for axes, scale, flown, command, name in (
        (height, units.height, "altitude_m", "altitude_command_m", "Altitude"),
        (speed, units.speed, "ias_mps", "speed_command_mps", "IAS")
        if "ias_mps" in flight
        else (speed, units.speed, "cas_mps", "", "CAS"),
    ):
        axes.plot(time, scale(flight[flown]), color=BLUE, label="flown")
        if command in flight:
            guided = np.where(flight["escaping"] > 0.5, np.nan, 1.0)
            axes.plot(time, scale(flight[command]) * guided, "--", color=plotting.TRUTH, linewidth=1, label="commanded")
        axes.set_ylabel(f"{name}, {scale.unit}")
    flow.plot(time, np.degrees(flight["alpha_rad"]), color=ORANGE, label="angle of attack")
    flow.plot(time, np.degrees(flight["beta_rad"]), color=plotting.GREEN, label="sideslip")
    flow.set(xlabel="Time, s", ylabel="Flow, deg")
    caption = "What was flown, beside any commands to the autopilot. Sideslip stays near zero in coordinated flight."
    return plotting.picture(figure, f"Time histories of {case}", caption)
