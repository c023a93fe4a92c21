"""The pictures of a calibration from a real flight."""

import numpy as np
import pandas as pd

from flighttest.estimators.airspeed.result import BAND_SIGMAS
from flighttest.logs.checks import motion
from flighttest.reduction.calibration import CURVE_COLUMNS, CalibrationResult
from flighttest.report.pages.blocks import Picture
from flighttest.report.pages.plotting import BLUE, FAINT, LIMIT, ORANGE, PALETTE, TRUTH, Units, figure, picture

_MOST_POINTS = 3000


def curve(result: CalibrationResult, units: Units) -> Picture:
    speed = units.speed
    indicated, calibrated, sigma = result.curve[CURVE_COLUMNS].to_numpy().T
    x, y, band = speed(indicated), speed(calibrated - indicated), speed(BAND_SIGMAS * sigma)
    made, axes = figure()
    span = indicated[[0, -1]]
    if result.method == "turns" and len(indicated) > 3:
        axes.plot(x, y, color=BLUE, label="Correction")
        axes.fill_between(x, y - band, y + band, color=BLUE, alpha=0.22, linewidth=0, label="95% band")
    else:
        shown = slice(1, 2) if result.method == "turns" else slice(None)
        axes.errorbar(x[shown], y[shown], band[shown], fmt="o", color=BLUE, capsize=4, label="Correction, 95% band")
        span = span * [0.93, 1.07]
    speeds = np.linspace(span[0], span[1], 40)
    limit = speed(result.limit(speeds + np.interp(speeds, indicated, calibrated - indicated)))
    axes.plot(speed(speeds), limit, "--", color=LIMIT, label=f"{result.limit} limit")
    axes.plot(speed(speeds), -limit, "--", color=LIMIT)
    axes.axhline(0, color=FAINT, linewidth=0.8)
    axes.set(xlabel=f"Indicated airspeed, {speed.unit}", ylabel=f"Calibrated − indicated, {speed.unit}")
    caption = "The system passes where the whole band lies between the dashed limits. Nothing is known beyond the ends."
    return picture(made, "Airspeed correction", caption)


def flights(result: CalibrationResult, units: Units) -> Picture:
    speed = units.speed
    made, axes = figure(height_in=4.6)
    indicated, calibrated, sigma = speed(result.curve[CURVE_COLUMNS].to_numpy().T)
    band = calibrated - indicated + BAND_SIGMAS * sigma * np.array([[-1], [1]])
    axes.fill_between(indicated, *band, color=FAINT, alpha=0.3, linewidth=0, label="Pooled, 95% band")
    for index, each in enumerate(result.pooled):
        if each.result is not None:
            own = each.result.curve
            indicated, calibrated, sigma = speed(own[CURVE_COLUMNS].to_numpy().T)
            style = ("-" if each.result.method == "turns" else "o") if each.agrees else "--"
            colour, best = PALETTE[index % len(PALETTE)], sigma.argmin()
            axes.plot(indicated, calibrated - indicated, style, color=colour, label=f" {each.path.name[-28:]}")
            axes.errorbar(
                indicated[best], (calibrated - indicated)[best], BAND_SIGMAS * sigma[best], color=colour, capsize=3
            )
    axes.set(xlabel=f"Indicated airspeed, {speed.unit}", ylabel=f"Calibrated − indicated, {speed.unit}")
    caption = (
        "Each flight's own curve, with its 95% band where that is narrowest. A dashed one disagrees with the rest."
    )
    return picture(made, "Each flight against the pooled curve", caption)


def static_error(error: pd.DataFrame) -> Picture:
    made, axes = figure(height_in=3.2)
    mach, share, band = error["mach"], error["static_error"], BAND_SIGMAS * error["sigma"]
    axes.plot(mach, share, color=BLUE, label="Static error")
    axes.fill_between(mach, share - band, share + band, color=BLUE, alpha=0.22, linewidth=0, label="95% band")
    axes.axhline(0, color=FAINT, linewidth=0.8)
    axes.set(xlabel="Indicated Mach number", ylabel="(Ps − Pa)/Ps")
    caption = "Above zero the static port reads too high, so the airspeed and the altimeter both read low."
    return picture(made, "Static pressure error", caption)


def parts_used(result: CalibrationResult, units: Units) -> Picture:
    made, axes = figure(3, sharex=True, height_in=5.0)
    used_flights = set(result.segments["flight"])
    for flight in (flight for flight in result.file.flights if flight.number in used_flights):
        log, _ = motion.thinned({str(name): flight.log[str(name)] for name in flight.log.table})
        time = log["time_s"]
        direction = log["heading_rad"] if log.has("heading_rad") else np.angle(motion.ground_vector_mps(log))
        series = units.speed(motion.indicated_mps(log)), units.height(motion.height_m(log)), np.degrees(direction) % 360
        own = result.segments.loc[result.segments["flight"] == flight.number, "segment"]
        fitted_s = np.sort(result.residuals.loc[result.residuals["segment"].isin(own), "time_s"])
        nearest = np.rint(np.interp(time, fitted_s, np.arange(len(fitted_s)))).astype(int)
        used = np.abs(fitted_s[nearest] - time) < 2.5
        for each, values in zip(axes, series, strict=True):
            for rows, colour, label in ((~used, FAINT, "Left out"), (used, BLUE, "Used")):
                if rows.any():
                    each.plot(time[rows], values[rows], ".", markersize=1.6, color=colour)
                    each.plot([], [], "o", color=colour, label=label)
    axes[0].set(ylabel=f"Airspeed, {units.speed.unit}")
    axes[1].set(ylabel=f"Altitude, {units.height.unit}")
    axes[2].set(ylabel="Direction, °", xlabel="Time, s", yticks=[0, 180, 360])
    caption = (
        "Blue is what the fit used. If it includes another flap setting or a change of air mass, "
        "choose the times with --start and --end."
    )
    return picture(made, "The flight, and the parts used", caption)


def residuals(result: CalibrationResult, units: Units) -> Picture:
    shown = result.residuals.iloc[:: len(result.residuals) // _MOST_POINTS + 1]
    speed = units.speed
    made, axes = figure(2, sharey=True, height_in=4.6)
    against = {
        f"Indicated airspeed, {speed.unit}": speed(shown["indicated_mps"]),
        "Heading, °": np.degrees(shown["heading_rad"]),
    }
    for each, (label, x) in zip(axes, against.items(), strict=True):
        if shown["across_mps"].any():
            each.plot(x, speed(shown["across_mps"]), ".", markersize=2.5, color=ORANGE, label="Across the flight path")
        each.plot(x, speed(shown["along_mps"]), ".", markersize=2.5, color=BLUE, label="Along it")
        each.axhline(0, color=TRUTH, linewidth=0.8)
        each.set(xlabel=label, ylabel=f"Residual, {speed.unit}")
    axes[1].set(xticks=np.arange(0, 361, 90), xlim=(0, 360))
    rms = speed(np.sqrt(np.mean(result.residuals["along_mps"] ** 2)))
    caption = (
        f"GPS velocity minus the fit: {rms:.2f} {speed.unit} RMS along the path. Gusts scatter about zero. A pattern "
        "against speed means the curve is too stiff; one against heading, a changing wind or a compass error."
    )
    return picture(made, "What the fit leaves", caption)


def leg_circles(result: CalibrationResult, units: Units) -> Picture:
    speed = units.speed
    made, axes = figure(height_in=5.2)
    around = np.exp(1j * np.linspace(0, 2 * np.pi, 120))
    for index, row in enumerate(result.segments.to_dict("records")):
        legs, colour = result.residuals[result.residuals["segment"] == row["segment"]], PALETTE[index % len(PALETTE)]
        wind = -row["speed_mps"] * np.exp(1j * np.radians(row["from_deg"]))
        ground = wind + (row["true_airspeed_mps"] + legs["along_mps"]) * np.exp(1j * legs["air_heading_rad"])
        label = f"Set {row['segment']}" if index < len(PALETTE) else None
        for points, style, name in (
            (wind + row["true_airspeed_mps"] * around, "-", None),
            (ground, "o", label),
            ([wind], "+", None),
        ):
            axes.plot(speed(np.imag(points)), speed(np.real(points)), style, color=colour, markersize=7, label=name)
    axes.set(xlabel=f"East, {speed.unit}", ylabel=f"North, {speed.unit}", aspect="equal")
    caption = "The legs of a set lie on a circle. Its radius is the true airspeed, and its centre (+) the wind."
    return picture(made, "Ground velocity of each leg", caption)
