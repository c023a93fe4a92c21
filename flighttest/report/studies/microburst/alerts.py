"""Each alert's delay in a microburst against its false alarms without one."""

import numpy as np
import pandas as pd

from flighttest.campaign.storage.results import Run, TestResult
from flighttest.estimators.windshear.result import HAZARD_F_FACTOR, MUST_ALERT_F_FACTOR
from flighttest.report.pages import plotting
from flighttest.report.pages.blocks import Block, Picture, Table
from flighttest.report.run.plots.windshear import COLOURS
from flighttest.scoring import statistics
from flighttest.scoring.series import first_time_s

_THRESHOLDS = np.linspace(0.02, 0.4, 153)
# A sweep point's label, its good cases with a microburst, and those without.
Pair = tuple[str, pd.DataFrame, pd.DataFrame]


def blocks(run: Run) -> list[Block]:
    if not {"turbulence", "no-microburst"} <= run.tests.keys():
        return []
    burst, clear = run.tests["turbulence"], run.tests["no-microburst"]
    without = {clear.label(point): cases for point, cases in clear.ok.groupby("point")}
    points = [(burst.label(point), cases) for point, cases in burst.ok.groupby("point")]
    pairs = [(label, cases, without[label]) for label, cases in points if label in without]
    names = [name for name in burst.estimators("windshear") if name in clear.estimators("windshear")]
    if not pairs or not names:
        return []
    return [_trade(burst, clear, pairs, names), _alerts(pairs, names), _hazard(pairs, names)]


def _count(flags: pd.Series) -> str:
    return f"{int(flags.sum())} of {len(flags)}"


def _alerts(pairs: list[Pair], names: list[str]) -> Table:
    rows = []
    for label, burst, clear in pairs:
        for name in names:
            false = clear[f"{name}.alerted"]
            share = statistics.rate(int(false.sum()), len(false))
            interval = f"{_count(false)} ({100 * share.low:.0f} to {100 * share.high:.0f}%)"
            delay = str(statistics.median(burst[f"{name}.alert_delay_s"]))
            rows.append([label, name, interval, _count(burst[f"{name}.alerted"]), delay])
    caption = (
        "Alerts at the card's threshold, with 95% intervals. The delay is the median, from the true F passing the "
        "threshold; a negative one is a gust's false alarm that came before the microburst."
    )
    return Table(caption, ["Air", "Estimator", "False alarms", "Microbursts found", "Delay, s"], rows)


def _hazard(pairs: list[Pair], names: list[str]) -> Table:
    rows = [
        [
            label,
            "truth" if name == "flight" else name,
            str(statistics.median(burst[f"{name}.f_factor_1km_max"])),
            _count(burst[f"{name}.f_factor_1km_max"] >= MUST_ALERT_F_FACTOR),
            clear[f"{name}.f_factor_1km_max"].max(),
            _count(clear[f"{name}.f_factor_1km_max"] > HAZARD_F_FACTOR),
        ]
        for label, burst, clear in pairs
        for name in ("flight", *names)
    ]
    columns = ["Air", "Source", "Microburst: median peak", "At 0.13 or more", "None: highest", "Above 0.10"]
    return Table("F averaged over 1 km, which is hazardous above 0.10 and must alert at 0.13.", columns, rows)


def _delays_s(series: dict[str, np.ndarray], thresholds: np.ndarray, abort_f_factor: float) -> list[float]:
    time = series["time_s"]
    onset_s = first_time_s(time, series["true_f_factor"] > abort_f_factor)
    return [first_time_s(time, series["alert_peak"] > threshold) - onset_s for threshold in thresholds]


def _trade(burst: TestResult, clear: TestResult, pairs: list[Pair], names: list[str]) -> Picture:
    flown = burst.record["settings"]["abort_f_factor"]
    thresholds = np.union1d(_THRESHOLDS, [flown])
    figure, panels = plotting.figure(1, len(pairs), height_in=3.9, sharey=True, squeeze=False)
    for axes, (label, with_burst, without) in zip(panels[0], pairs, strict=True):
        for name in names:
            peaks = np.array([clear.series(case, name)["alert_peak"][-1] for case in without["case"]])
            false_pct = 100 * (peaks[:, None] > thresholds).mean(axis=0)
            delays = [_delays_s(burst.series(case, name), thresholds, flown) for case in with_burst["case"]]
            delay_s = np.median(delays, axis=0)  # NaN once any microburst is missed
            colour = COLOURS.get(name, plotting.PURPLE)
            axes.plot(false_pct, delay_s, color=colour, label=name)
            axes.plot(false_pct[thresholds == flown], delay_s[thresholds == flown], "o", color=colour)
        axes.set(
            title=plotting.plain(label.removeprefix("turbulence.severity = ")),
            xlabel="False alarms, % of approaches",
            xlim=(-4, 104),
        )
    panels[0, 0].set(ylabel="Median delay, s", ylim=(-4, 12))
    caption = (
        f"Each curve is one alert as its threshold varies, while it finds every microburst; the dot is {flown:g}. "
        "Lower left is better. A dot that is missing lies below the panel: gusts had set that alert off long before."
    )
    return plotting.picture(figure, "Alert delay against false alarms", caption)
