"""Plots of a card's history, run by run."""

import textwrap
from dataclasses import dataclass
from typing import Any

import numpy as np

from flighttest.campaign.judging.verdicts import unit_of
from flighttest.campaign.storage.history import Entry
from flighttest.report.pages import plotting
from flighttest.report.pages.blocks import Block, Picture, Text
from flighttest.report.pages.plotting import Units
from flighttest.report.run.words import counted, place, scale_of

_LAST_RUNS, _PANELS, _MOST_PLOTTED = 90, 3, 12


@dataclass(frozen=True)
class _Trend:
    title: str
    unit: str
    rows: list[dict[str, Any]]  # by run: value, and for a requirement its interval, limits and verdict

    def column(self, name: str) -> np.ndarray:
        return np.array([row.get(name) for row in self.rows], dtype=float)

    @property
    def urgency(self) -> tuple[bool, float]:
        """Missed requirements first, then what has moved furthest from its past."""
        *past, last = self.column("value")
        usual = np.nanmedian(past) if np.isfinite(past).any() else np.nan
        moved = abs(last - usual) / (abs(last) + abs(usual) or 1.0)
        return not self.rows[-1].get("held", True), round(float(np.nan_to_num(moved)), 2)


def trend_blocks(history: list[Entry], units: Units) -> list[Block]:
    entries = history[-_LAST_RUNS:]
    if len(entries) < 2:
        return [Text("This is the first run in the history. Trends are plotted from the second on.")]
    trends = _trends(entries)
    shown = sorted(trends, key=lambda trend: trend.urgency, reverse=True)[:_MOST_PLOTTED]
    said = (
        f"{sum(entry['passed'] for entry in entries)} of the last {counted(len(entries), 'run')} passed. "
        f"These are {len(shown)} of {len(trends)} trends: missed requirements first, then what moved most in this run."
    )
    dates = [entry["date"][:10] for entry in entries]
    return [Text(said), *(_picture(shown[i : i + _PANELS], dates, units) for i in range(0, len(shown), _PANELS))]


def _trends(entries: list[Entry]) -> list[_Trend]:
    required = [{(row["test"], row["point"], row["what"]): row for row in entry["requirements"]} for entry in entries]
    trends = [
        _Trend(f"{place(*key[:2])}: {key[2]}", row["unit"], [rows.get(key, {}) for rows in required])
        for key, row in required[-1].items()
    ]
    for test, metrics in entries[-1]["errors"].items():
        for metric in metrics:
            rows = [{"value": entry["errors"].get(test, {}).get(metric)} for entry in entries]
            trends.append(_Trend(f"{test}: mean of {metric}", unit_of(metric), rows))
    return trends


def _picture(trends: list[_Trend], dates: list[str], units: Units) -> Picture:
    figure, panels = plotting.figure(len(trends), height_in=1.3 + 1.4 * len(trends), sharex=True, squeeze=False)
    runs = np.arange(len(dates))
    for axes, trend in zip(panels[:, 0], trends, strict=True):
        scale = scale_of(trend.unit, units)
        value, low, high, least, most = (scale(trend.column(name)) for name in ("value", "low", "high", "min", "max"))
        axes.plot(runs, value, "o-", markersize=3.5, color=plotting.BLUE, label="measured")
        if np.isfinite(low + high).any():
            axes.fill_between(runs, low, high, color=plotting.SKY, alpha=0.3, linewidth=0, label="95% interval")
        for limit in (least, most):
            if np.isfinite(limit).any():
                axes.plot(runs, limit, "--", color=plotting.LIMIT, drawstyle="steps-mid", label="limit")
        axes.set_title(plotting.plain("\n".join(textwrap.wrap(trend.title, 68)[:2])), fontsize=9, loc="left")
        axes.set_ylabel(scale.unit or "no unit")
    ticks = np.unique(np.linspace(0, len(dates) - 1, 4).round().astype(int))
    panels[-1, 0].set_xticks(ticks, [plotting.plain(dates[tick]) for tick in ticks])
    panels[-1, 0].set_xlabel("Run, by its date")
    caption = "A step shows the run in which something changed. A slope toward a limit warns before it is missed."
    return plotting.picture(figure, f"Trends over {len(dates)} runs", caption)
