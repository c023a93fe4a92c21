"""The wind study's plots: the paper's Figs. 5 and 11 to 14, and what the flights add to them."""

import numpy as np
from numpy.typing import ArrayLike

from flighttest.campaign.storage.results import Run, TestResult
from flighttest.estimators.wind.bounds import direction_bound_rad, error_bounds
from flighttest.physics.units import Array
from flighttest.report.pages import plotting
from flighttest.report.pages.blocks import Picture
from flighttest.report.pages.plotting import BLUE, LIMIT, ORANGE, PALETTE, Units

FAULT = "sensors.pitot_fault.kind"
_SPEED_MPS, _DRIFT_RAD, _GPS_MPS, _TRACK_DEG = 50.0, np.radians(-10.0), 0.1, 0.3  # the paper's example


def pictures(run: Run, units: Units) -> list[Picture]:
    plots = (
        ("monitor", "monitor", _detection),
        ("light-wind", "triangle", _light_wind),
        ("circling", "circling", _fig5),
    )
    flown = [
        plot(test, units)
        for name, estimator, plot in plots
        if (test := run.tests.get(name)) and estimator in test.record["roles"] and not test.ok.empty
    ]
    return [picture for picture in flown if picture] + [_speed_bounds(units), _direction_bounds(units)]


def example_bounds(airspeed_error_mps: ArrayLike, heading_deg: float, track_deg: float) -> tuple[Array, Array]:
    return error_bounds(
        _SPEED_MPS,
        _SPEED_MPS,
        _DRIFT_RAD,
        ground_speed_error_mps=_GPS_MPS,
        airspeed_error_mps=airspeed_error_mps,
        track_error_rad=np.radians(track_deg),
        heading_error_rad=np.radians(heading_deg),
    )


def _detection(test: TestResult, units: Units) -> Picture | None:
    found = test.ok.dropna(subset="monitor.delay_s")
    if found.empty or FAULT not in test.record["sweep"]:
        return None
    figure, axes = plotting.figure(height_in=4.2)
    for colour, (kind, cases) in zip(PALETTE, found.groupby(FAULT), strict=False):
        label = f"{kind}: {len(cases)} of {(test.ok[FAULT] == kind).sum()} found"
        error = units.speed(cases["monitor.undetected_error_mps"])
        axes.plot(cases["monitor.delay_s"], error, "o", color=colour, markersize=3.5, alpha=0.7, label=label)
    axes.axhline(float(units.speed(8.0)), color=LIMIT, linestyle="--", label="targets")
    axes.axvline(15.0, color=LIMIT, linestyle="--")
    axes.set(xlabel="From onset to alarm, s", ylabel=f"Largest error by then, {units.speed.unit}")
    axes.set(xlim=(0, None), ylim=(0, None))
    caption = "A dot per flight. Blockages should lie left of 15 s, and leaks and drifts below 8 m/s."
    return plotting.picture(figure, "How soon the monitor finds a failing pitot", caption)


def _light_wind(test: TestResult, units: Units) -> Picture | None:
    if "wind.speed" not in test.record["sweep"]:
        return None
    figure, axes = plotting.figure()
    cases = test.ok
    bound = cases.groupby("wind.speed")["triangle.direction_bound_deg"].mean()
    axes.plot(units.speed(bound.index), bound, "s-", color=ORANGE, label="the paper's bound, mean")
    error = cases["triangle.direction_rmse_deg"]
    axes.plot(units.speed(cases["wind.speed"]), error, "o", color=BLUE, alpha=0.6, label="RMS error of a flight")
    axes.set(xlabel=f"Wind speed, {units.speed.unit}", ylabel="Direction error, deg", xlim=(0, None), ylim=(0, None))
    caption = "As the paper warns, direction loses its meaning as the wind dies. The bound grows with the error."
    return plotting.picture(figure, "Direction error in flight, against wind speed", caption)


def _fig5(test: TestResult, units: Units) -> Picture | None:
    wind = test.series(str(test.example()), "circling")
    if not wind:
        return None
    mean = complex(np.nanmean(wind["north_mps"]), np.nanmean(wind["east_mps"]))
    figure, axes = plotting.figure()
    excess = units.speed(wind["speed_excess_mps"])
    axes.plot(np.degrees(wind["track_rad"]), excess, ".", color=plotting.TRUTH, markersize=3, label="as flown")
    for sign in (1, -1):
        axes.axhline(sign * float(units.speed(abs(mean))), color=BLUE, label="± estimated speed")
    axes.axvline(np.degrees(np.angle(-mean)) % 360, color=ORANGE, linestyle="--", label="estimated direction, from")
    axes.set(xlabel="Track, deg", ylabel=f"Ground speed − airspeed, {units.speed.unit}")
    axes.set(xlim=(0, 360), xticks=range(0, 361, 90))
    caption = "The curve swings by twice the wind speed. The wind blows from its minimum; the paper says maximum."
    return plotting.picture(figure, "The circling method (the paper's Fig. 5)", caption)


def _speed_bounds(units: Units) -> Picture:
    figure, (left, right) = plotting.figure(1, 2, height_in=3.8, sharey=True)
    airspeed = np.linspace(0.0, 5.0, 11)
    for axes, title, settings in (
        (left, "By heading error (track 0.3°)", {deg: (deg, _TRACK_DEG) for deg in (0.5, 1.0, 2.0, 4.0)}),
        (right, "By track error (heading 1°)", {deg: (1.0, deg) for deg in (0.1, 0.5, 1.0, 2.0)}),
    ):
        for deg, angles in settings.items():
            bound = units.speed(example_bounds(airspeed, *angles)[0])
            axes.plot(units.speed(airspeed), bound, color=BLUE)
            axes.annotate(f"{deg:g}°", (0, bound[0]), xytext=(-3, -3), textcoords="offset points", ha="right", size=9)
        axes.set(title=title, xlabel=f"Airspeed error, {units.speed.unit}", xlim=units.speed([-1.0, 5.0]))
    left.set(ylabel=f"Bound of wind speed, {units.speed.unit}", ylim=(0, None))
    caption = (
        "Both speeds 50 m/s, track 0°, heading 10°. The lines are straight, as the paper says. In this crosswind the "
        "angles decide the speed's error, and the airspeed decides the direction's."
    )
    return plotting.picture(figure, "Bound of the wind speed (Figs. 11 and 12)", caption)


def _direction_bounds(units: Units) -> Picture:
    figure, (left, right) = plotting.figure(1, 2, height_in=4.0, sharey=True)
    wind, unit = np.geomspace(1.0, 30.0, 60), units.speed.unit
    for axes, title, settings in (
        (left, "By airspeed error", {error: (error, 5.0) for error in (0.5, 1.5, 3.0)}),
        (right, "By wind speed error", {error: (1.5, error) for error in (2.0, 5.0, 10.0)}),
    ):
        for airspeed_error, wind_error in settings.values():
            bound = direction_bound_rad(
                _SPEED_MPS,
                _SPEED_MPS,
                wind,
                ground_speed_error_mps=_GPS_MPS,
                airspeed_error_mps=airspeed_error,
                track_error_rad=np.radians(_TRACK_DEG),
                wind_error_mps=wind_error,
            )
            axes.plot(units.speed(wind), np.degrees(bound))
        axes.legend(axes.lines, [f"{units.speed(error):.2g} {unit}" for error in settings], frameon=False)
        axes.set(title=title, xlabel=f"Wind speed, {unit}", ylim=(0, 60))
    left.set_ylabel("Bound of direction, deg")
    caption = (
        "Both speeds 50 m/s. On the left the wind speed's error is 5 m/s; on the right the airspeed's is 1.5 m/s. "
        "The bound reaches tens of degrees in light wind, as in the paper."
    )
    return plotting.picture(figure, "Bound of the wind direction (Figs. 13 and 14)", caption)
