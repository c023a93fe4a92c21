"""The counterparts of Figs. 8 to 18 of Kikuchi et al."""

from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.colors import to_hex
from scipy.interpolate import CubicSpline

from flighttest.campaign.storage.results import Run
from flighttest.estimators.lidar.extrapolation import Extrapolation
from flighttest.logs.scans import Scan
from flighttest.report.pages import plotting
from flighttest.report.pages.blocks import Picture
from flighttest.report.pages.chart import Mark
from flighttest.report.pages.plotting import Units
from flighttest.report.pages.still import draw_mark
from flighttest.report.run.plots.lidar import NO_WIND, colour, error_marks, requirement
from flighttest.report.studies.lidar.points import EXTRAPOLATION, SIMPLE, Point, by_past_scans
from flighttest.scoring.lidar import KEPT_DISTANCES_M, REQUIREMENT_MPS
from flighttest.sensors.lidar import BACKSCATTER, Lidar, Scanner
from flighttest.winds.vortex import Vortex

FIELD_NAMES = {"vortex": "Vortex", "weather": "Weather stand-in", "turbulence": "Turbulence"}
_SHOWN_OFFSET_M = 100.0  # inside the core, where the beams disagree most
_MOST_ROUTES = 20


def _short(name: str) -> str:
    return name.removeprefix("lidar-")


def _shades(count: int) -> list[str]:
    return [to_hex(shade) for shade in matplotlib.colormaps[plotting.SEQUENTIAL](np.linspace(0, 0.9, count))]


def _errors_figure(titled: dict[str, list[Mark]], units: Units, highest_mps: float, height_in: float) -> Any:
    """A panel of `error_marks` for each title, side by side."""
    figure, panels = plotting.figure(1, len(titled), height_in=height_in, sharey=True, squeeze=False)
    for axes, (title, marks) in zip(panels[0], titled.items(), strict=True):
        for mark in marks:
            draw_mark(axes, mark)
        axes.set(title=title, xlabel=f"Ahead, {units.height.unit}", ylim=(0, units.speed(highest_mps)))
    panels[0, 0].set_ylabel(f"Vertical RMS error, {units.speed.unit}")
    return figure


def by_field(fields: dict[str, Point], units: Units) -> Picture:
    titled = {}
    for field, point in fields.items():
        curves = {(name, colour(name)): point.curves_mps(name) for name in point.names}
        titled[FIELD_NAMES[field]] = error_marks(curves, next(iter(curves.values())), "vertical", units)
    figure = _errors_figure(titled, units, 10.0, 3.9)
    if "vortex" in fields:
        axes = figure.axes[list(fields).index("vortex")]
        axes.plot(units.height([500, 500]), units.speed([4.0, 1.2]), "kx", label="the paper")
    caption = (
        "Pooled over routes, in standard air (the paper's Figs. 11 and 14). An estimator helps only where it is below "
        "the dashed line. The paper's methods need a field that is smooth across the beams."
    )
    return plotting.picture(figure, "Vertical wind error against distance, in each field", caption)


def sections(field: str, point: Point, part: int, units: Units) -> list[Picture]:
    """The wind between the beams at three moments. `part` is 0 for horizontal and 1 for vertical."""
    offsets = point.cases["field.offset"] if "field.offset" in point.cases else pd.Series([np.nan])
    row = int((offsets - _SHOWN_OFFSET_M).abs().argmin()) if offsets.notna().any() else 0
    case = point.cases["case"].iloc[row]
    kept = {name: series for name in point.names if "section_mps" in (series := point.test.series(case, name))}
    if not kept:
        return []
    first = next(iter(kept.values()))
    rows = {"truth": first["section_mps"][:, 1, part]}
    rows |= {_short(name): series["section_mps"][:, 0, part] for name, series in kept.items()}
    times, (near, far, low, high) = first["section_time_s"], units.height(first["section_extent_m"])
    size = (len(rows), len(times))
    figure, panels = plotting.figure(*size, height_in=1.3 + len(rows), sharex=True, sharey=True, squeeze=False)
    limit = max(float(np.nanmax(np.abs(units.speed(rows["truth"])))), 0.1)
    for line, (label, fields) in zip(panels, rows.items(), strict=True):
        for axes, values in zip(line, fields, strict=True):
            x, z = np.linspace(near, far, values.shape[1]), np.linspace(low, high, values.shape[0])
            mesh = axes.pcolormesh(x, z, units.speed(values), cmap=plotting.DIVERGING, vmin=-limit, vmax=limit)
            axes.set_facecolor("#d9dce0")
            axes.grid(False)
        line[0].set_ylabel(label, fontsize=9)
    for top, bottom, time_s in zip(panels[0], panels[-1], times, strict=True):
        top.set_title(f"{time_s:.0f} s")
        bottom.set_xlabel(f"Ahead, {units.height.unit}")
    figure.supylabel(f"Above the flight path, {units.height.unit}", fontsize=10.5)
    direction = ("Tailwind", "Wind, up")[part]
    figure.colorbar(mesh, ax=panels, label=f"{direction}, {units.speed.unit}", extend="both", aspect=35, pad=0.02)
    figures = {"vortex": " (the paper's Figs. 9 and 10)", "weather": " (the paper's Figs. 12 and 13)"}.get(field, "")
    caption = (
        f"Case {case}{figures}. Each row should match the truth inside the wedge of the beams; grey is no estimate. "
        "Simple conversion has one value for each distance."
    )
    title = f"{FIELD_NAMES[field]}: {('horizontal', 'vertical')[part]} wind between the beams"
    return [plotting.picture(figure, title, caption)]


def past_scans(run: Run, field: str, units: Units) -> list[Picture]:
    titles = {"ideal": "Perfect navigation", "default": "Airliner's inertial unit"}
    swept = {title: found for preset, title in titles.items() if (found := by_past_scans(run, field, preset))}
    if not swept:
        return []
    titled = {}
    for title, counts in swept.items():
        shaded = zip(_shades(len(counts)), counts.items(), strict=True)
        curves = {(f"{count} past", shade): point.curves_mps(EXTRAPOLATION) for shade, (count, point) in shaded}
        calm, last = [*curves.values()][-1], [*counts.values()][-1]
        if SIMPLE in last.names:
            curves[SIMPLE, colour(SIMPLE)] = last.curves_mps(SIMPLE)
        titled[title] = error_marks(curves, calm, "vertical", units)
    figure = _errors_figure(titled, units, 5.0, 4.1)
    caption = (
        f"With a noise-free lidar (the paper's Fig. {11 if field == 'vortex' else 14}). A short line follows the "
        "field's curvature better, and magnifies navigation noise more."
    )
    return [plotting.picture(figure, f"{FIELD_NAMES[field]}: the number of past scans", caption)]


def backscatter(field: str, levels: dict[str, Point], units: Units) -> list[Picture]:
    if not levels:
        return []
    titled = {}
    for name in next(iter(levels.values())).names:
        shaded = zip(_shades(len(levels)), levels.items(), strict=True)
        curves = {(level, shade): point.curves_mps(name) for shade, (level, point) in shaded}
        titled[_short(name)] = error_marks(curves, [*curves.values()][-1], "vertical", units)
    figure = _errors_figure(titled, units, 8.0, 4.0)
    caption = (
        f"The paper's Fig. {16 if field == 'vortex' else 18}. Aerosol thins from standard air to level e. The signal "
        "is weak close in, where the beam is out of focus, and far out; simple conversion takes the outliers there."
    )
    return [plotting.picture(figure, f"{FIELD_NAMES[field]}: the levels of backscatter", caption)]


def cross_plots(levels: dict[str, Point], units: Units) -> list[Picture]:
    shown = {level: levels[level] for level in ("d", "standard") if level in levels}
    if not shown:
        return []
    names = next(iter(shown.values())).names
    figure, panels = plotting.figure(
        len(names), 3, height_in=1.5 + 1.6 * len(names), sharex=True, sharey=True, squeeze=False
    )
    ends = units.speed([-16, 16])
    for line, name in zip(panels, names, strict=True):
        for (level, point), shade in zip(shown.items(), (plotting.ORANGE, plotting.BLUE), strict=False):
            kept = [point.test.series(case, name)["vertical_mps"] for case in point.cases["case"].head(_MOST_ROUTES)]
            estimate, true = units.speed(np.concatenate(kept, axis=1))
            for column, axes in enumerate(line):
                axes.plot(true[:, column], estimate[:, column], ".", color=shade, markersize=1.2)
            line[0].plot([], [], "o", color=shade, label=f"backscatter {level}")
        for axes in line:
            for side in units.speed([-REQUIREMENT_MPS, REQUIREMENT_MPS]):
                axes.plot(ends, ends + side, ":", color="black", linewidth=1, label="requirement")
            axes.set(xlim=0.7 * ends, ylim=ends)
        line[0].set_ylabel(f"{_short(name)}, {units.speed.unit}")
    for top, bottom, distance_m in zip(panels[0], panels[-1], KEPT_DISTANCES_M, strict=True):
        top.set_title(f"{units.height(distance_m):,.0f} {units.height.unit} ahead")
        bottom.set_xlabel(f"Truth, {units.speed.unit}")
    caption = "The paper's Fig. 17. A dot per scored scan; it should lie between the dotted lines."
    return [plotting.picture(figure, "Vortex: estimated against true vertical wind", caption)]


def inertial_unit(swept: list[Point], key: str, units: Units) -> list[Picture]:
    if not swept:
        return []
    figure, axes = plotting.figure()
    noise_deg = np.degrees([point.values[key] for point in swept])
    for name in swept[0].names:
        errors = units.speed([point.error(name).value for point in swept])
        axes.plot(noise_deg, errors, "o-", color=colour(name), label=name)
    axes.axhline(units.speed(swept[0].calm.value), linestyle="--", color=plotting.FAINT, label=NO_WIND)
    draw_mark(axes, requirement(units))
    axes.set(xlabel="Pitch noise, deg", ylabel=f"Vertical RMS error, {units.speed.unit}", ylim=(0, None))
    caption = (
        "500 m ahead in the vortex. A pitch error shifts every bin of a scan alike, and the extrapolation magnifies "
        "it. lidar-gp is told the sensor's sigma and models the shift. A fixed bias would cost all three alike."
    )
    return [plotting.picture(figure, "What a poorer inertial unit costs", caption)]


def one_beam(units: Units) -> Picture:
    """The default instrument's SNR, and a scan of it from level flight toward the default vortex."""
    figure, (signal, beam) = plotting.figure(2, height_in=6.0, sharex=True)
    for shade, level in zip(_shades(len(BACKSCATTER)), BACKSCATTER, strict=True):
        lidar = Lidar.parse({"backscatter": level})
        signal.plot(units.height(lidar.ranges_m), 10 * np.log10(lidar.snr(lidar.ranges_m)), color=shade, label=level)
    signal.set(ylabel="SNR, dB", title="Signal to noise, with the fitted gain")
    ranges, (true, _), (measured, smooth) = (
        lidar.ranges_m,
        _upper_beam({"noise": "0 m/s"}),
        _upper_beam({"backscatter": "e"}),
    )
    good, fine = np.isfinite(measured), np.linspace(ranges[0], ranges[-1], 400)
    through = CubicSpline(ranges[good], measured[good], extrapolate=False)(fine)
    beam.plot(units.height(fine), units.speed(through), color=plotting.FAINT, linewidth=0.8, label="plain spline")
    beam.plot(units.height(ranges), units.speed(measured), ".", color=plotting.ORANGE, label="measured")
    beam.plot(units.height(ranges), units.speed(true), color=plotting.TRUTH, label="truth")
    beam.plot(units.height(ranges), units.speed(smooth), color=plotting.BLUE, linewidth=2, label="steps 1 and 2")
    beam.set(xlabel=f"Range, {units.height.unit}", ylabel=f"Along the beam, {units.speed.unit}")
    beam.set(ylim=units.speed([-7, 12]), title="The upper beam at level e")
    caption = (
        "The paper's Figs. 8 and 15, drawn for the default instrument in level flight and not from this run. "
        "A plain spline follows the noise; the gate and the smoothing spline remove it, and flatten the peak."
    )
    return plotting.picture(figure, "The instrument, and one beam of one scan", caption)


def _upper_beam(keys: dict[str, str]) -> tuple[np.ndarray, np.ndarray]:
    """The wind along it as measured, and after the gate and the spline."""
    still = ("time_s", "north_m", "east_m", "v_east_mps", "v_down_mps", "roll_rad", "pitch_rad", "heading_rad")
    flight = pd.DataFrame([dict.fromkeys(still, 0.0) | {"altitude_m": 3200.0, "v_north_mps": 200.0, "tas_mps": 200.0}])
    scans = Scanner(Lidar.parse(keys), 0.0, seed=1).scans(flight, Vortex(22000.0, 200.0, 500.0, 3450.0).along_beams_mps)
    scan, tracker = next(Scan.from_tables(scans, flight)), Extrapolation()
    sweep = tracker.without_motion(scan, slice(None))
    return sweep.wind_mps[0], tracker.clean(sweep, scan, slice(None)).wind_mps[0]
