"""The lidar card beside Kikuchi, Misaka, Obayashi and Inokuchi (2020)."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from flighttest.campaign.storage.results import Run
from flighttest.report.pages.blocks import Block, Cell, Section, Table, Text
from flighttest.report.pages.plotting import Units
from flighttest.report.studies.lidar import plots
from flighttest.report.studies.lidar.plots import FIELD_NAMES
from flighttest.report.studies.lidar.points import (
    CALM,
    EXTRAPOLATION,
    GP,
    LEVEL,
    SIMPLE,
    Point,
    by_level,
    by_past_scans,
    points,
)
from flighttest.scoring import statistics
from flighttest.scoring.lidar import DISTANCES_M, REQUIREMENT_MPS
from flighttest.scoring.statistics import Interval

_PITCH, _STEPS = "sensors.pitch.noise", f"options.{EXTRAPOLATION}"
_CLOSE = 0.2  # the paper's figures are read off its plots and called approximate
_FITTED = (
    "Fitted to the paper, so no evidence for it: the vortex (22,000 m²/s, a core of 200 m, routes within 500 m of its "
    "axis) to its 4.0 and 1.2 m/s, and 20 dB of extra signal to its failure at level e alone. Chosen by us: the "
    "lidar's optics and pulses, level e itself, the spline's smoothing and Tukey's limit. The weather field is a "
    "stand-in, smoothed turbulence on a 50 m grid, since the paper's model output is not available."
)


@dataclass(frozen=True)
class _Claim:
    what: str
    paper: str
    ours: str
    routes: str
    held: bool


def blocks(run: Run, units: Units) -> list[Block]:
    fields = {field: point for field in FIELD_NAMES for point in points(run, field)}
    claims = [*_vortex_claims(run), *_weather_claims(run), *_past_scan_claims(run)]
    made: list[Block] = [_claims_table(claims)] if claims else []
    made += [_verdict(claims), Text(_FITTED), *_turbulence_finding(fields.get("turbulence"))]
    made += [plots.by_field(fields, units)] if fields else []
    made += [picture for field in list(fields)[:1] for picture in plots.sections(field, fields[field], 1, units)]
    made += _conditions_table(run, fields) + _ablation_table(run)
    for field in ("vortex", "weather"):
        made += plots.past_scans(run, field, units) + plots.backscatter(field, by_level(run, field), units)
    made += plots.cross_plots(by_level(run, "vortex"), units)
    made += plots.inertial_unit(points(run, "inertial-unit", _PITCH), _PITCH, units)
    made.append(plots.one_beam(units))
    others = [(field, part) for field in fields for part in (1, 0)][1:]
    rest = [picture for field, part in others for picture in plots.sections(field, fields[field], part, units)]
    return made + ([Section("More pictures of the fields", rest, folded=True)] if rest else [])


def _near(what: str, paper: float, ours: Interval, point: Point) -> Iterator[_Claim]:
    if ours.count:
        yield _Claim(
            what,
            f"{paper:.2g}" if paper < 1 else f"{paper:.1f}",
            str(ours),
            point.routes,
            abs(ours.value / paper - 1) <= _CLOSE,
        )


def _meets(what: str, paper_meets: bool, name: str, point: Point) -> Iterator[_Claim]:
    if (ours := point.error(name)).count:
        paper = f"{'under' if paper_meets else 'over'} {REQUIREMENT_MPS}"
        yield _Claim(what, paper, str(ours), point.routes, (ours.value <= REQUIREMENT_MPS) == paper_meets)


def _vortex_claims(run: Run) -> Iterator[_Claim]:
    for point in points(run, "vortex"):
        yield from _near("Vortex, simple (fitted)", 4.0, point.error(SIMPLE), point)
        yield from _near("Vortex, extrapolation (fitted)", 1.2, point.error(EXTRAPOLATION), point)
        yield from _near("Vortex, their ratio (fitted)", 0.3, point.ratio(EXTRAPOLATION, SIMPLE), point)
        if SIMPLE in point.names:
            curve = np.maximum.accumulate(point.curves_mps(SIMPLE)[0, 1])
            reach_m = float(np.interp(REQUIREMENT_MPS, curve, DISTANCES_M))
            what = "Vortex, distance at which simple passes 2.6 m/s"
            yield _Claim(what, "350 m", f"{reach_m:.0f} m", point.routes, abs(reach_m / 350 - 1) <= _CLOSE)
    for level, point in by_level(run, "vortex").items():
        if level in ("d", "e"):
            yield from _meets(f"Vortex, extrapolation at level {level} (fitted)", level == "d", EXTRAPOLATION, point)


def _weather_claims(run: Run) -> Iterator[_Claim]:
    for point in points(run, "weather"):
        yield from _meets("Weather, simple", True, SIMPLE, point)
        yield from _meets("Weather, extrapolation", True, EXTRAPOLATION, point)
    for level, point in by_level(run, "weather").items():
        if level in ("d", "e"):
            yield from _meets(f"Weather, extrapolation at level {level}", level == "d", EXTRAPOLATION, point)


def _past_scan_claims(run: Run) -> Iterator[_Claim]:
    for field, fewer_is_better in (("vortex", True), ("weather", False)):
        counts = by_past_scans(run, field, "ideal")
        if 1 in counts and 5 in counts:
            one, five = (counts[count].error(EXTRAPOLATION) for count in (1, 5))
            what = f"{field.capitalize()}, one past scan against five, without noise"
            paper = f"{'fewer' if fewer_is_better else 'more'} is better"
            held = (one.value < five.value) == fewer_is_better
            yield _Claim(what, paper, f"{one} against {five}", counts[5].routes, held)


def _claims_table(claims: list[_Claim]) -> Table:
    rows: list[list[Any]] = [
        [c.what, c.paper, c.ours, c.routes, Cell("yes", "good") if c.held else Cell("no", "warning")] for c in claims
    ]
    caption = (
        "RMS error of the vertical wind 500 m ahead in m/s, pooled over routes, with 95% intervals. "
        f"A figure agrees if it is within {_CLOSE:.0%} of the paper's."
    )
    return Table(caption, ["Result", "Paper", "Ours", "Routes", "Agrees"], rows)


def _verdict(claims: list[_Claim]) -> Text:
    if not claims:
        return Text("This run has none of the bundled card's tests that the paper can be set beside.", "warning")
    if missed := [claim.what[0].lower() + claim.what[1:] for claim in claims if not claim.held]:
        return Text(f"Did not reproduce: {'; '.join(missed)}.", "warning")
    return Text("Every result in the table agrees with the paper.")


def _turbulence_finding(point: Point | None) -> list[Block]:
    if point is None:
        return []
    ratios = ", ".join(f"{name} {point.ratio(name, name, CALM)}" for name in point.names)
    return [
        Text(
            "The paper did not try raw turbulence, whose eddies are smaller than the gap between the beams. There the "
            f"vertical error, as a multiple of assuming no wind, is: {ratios}. Above 1, an estimator does harm."
        )
    ]


def _conditions_table(run: Run, fields: dict[str, Point]) -> list[Block]:
    labelled = [(FIELD_NAMES[field], point) for field, point in fields.items()]
    for field in ("vortex", "weather"):
        levels = by_level(run, field).items()
        labelled += [(f"{FIELD_NAMES[field]}, level {level}", point) for level, point in levels if level != "standard"]
    for test, key, words in (
        ("white-noise", "lidar.noise", "white noise"),
        ("inertial-unit", _PITCH, "pitch noise"),
        ("climb", "climb_rate", "climb"),
    ):
        labelled += [(f"Vortex, {words} {point.written[key]}", point) for point in points(run, test, key)]
    labelled += [("Vortex, shaken by turbulence that the beams cannot see", point) for point in points(run, "shaken")]
    rows: list[list[Any]] = [
        [
            label,
            point.calm.value,
            *(str(point.error(name)) for name in (SIMPLE, EXTRAPOLATION, GP)),
            100 * statistics.mean(point.column(GP, "inside_2sigma_500m")).value,
            100 * min(point.column(name, "availability_500m").mean() for name in point.names),
            point.routes,
        ]
        for label, point in labelled
    ]
    columns = ["Condition", "No wind", "Simple", "Extrapolation", "GP", "GP inside 2σ, %", "Available, %", "Routes"]
    caption = (
        "Every condition: the vertical RMS error 500 m ahead, in m/s. A scan with no estimate counts as no wind; "
        "the availability is that of the estimator with the least."
    )
    return [Table(caption, columns, rows)] if rows else []


def _ablation_table(run: Run) -> list[Block]:
    rows: list[list[Any]] = []
    for point in sorted(points(run, "ablation", _STEPS, LEVEL), key=lambda point: str(point.written[LEVEL])):
        off = ", ".join(step for step, value in point.written[_STEPS].items() if value is False)
        errors = [str(point.error(EXTRAPOLATION, f"vertical_rmse_{m}m_mps")) for m in (100, 500)]
        available = 100 * point.column(EXTRAPOLATION, "availability_500m").mean()
        rows.append([str(point.written[LEVEL]), off or "none", *errors, available, point.routes])
    caption = "The five steps with one switched off: the vertical RMS error in the vortex, in m/s."
    columns = ["Backscatter", "Step off", "100 m ahead", "500 m ahead", "Available at 500 m, %", "Routes"]
    return [Table(caption, columns, rows)] if rows else []
