"""A Chart as a static picture, for pages that are read where no script runs."""

import textwrap
from typing import Any

from flighttest.report.pages import plotting
from flighttest.report.pages.blocks import Picture
from flighttest.report.pages.chart import Band, Chart, Dots, Line, Mark, Panel

_DASHES = {"solid": "-", "dash": "--", "dot": ":"}
_POINTS_PER_PIXEL = 0.75


def still(chart: Chart, columns: int = 1) -> Picture:
    """The panels fill the rows in order, and those of a column share their x axis."""
    rows = -(-len(chart.panels) // columns)
    figure, grid = plotting.figure(rows, columns, height_in=1.6 + 1.5 * rows, sharex="col", squeeze=False)
    for axes, panel in zip(grid.flat, chart.panels, strict=False):
        _draw_panel(axes, panel)
        axes.set_title(plotting.plain(textwrap.fill(panel.y.name, 60 // columns)))
        axes.set_ylabel(plotting.plain(panel.y.unit))
    for axes, panel in zip(grid[-1], chart.panels[-columns:], strict=False):
        axes.set_xlabel(plotting.plain(panel.x.title))
    return plotting.picture(figure, chart.title, chart.caption)


def _draw_panel(axes: Any, panel: Panel) -> None:
    for mark in panel.marks:
        draw_mark(axes, mark)
    for event in panel.events:
        if event.end is None:
            axes.axvline(event.x, color=event.colour, linestyle="--", label=event.label)
        else:
            axes.axvspan(event.x, event.end, color=event.colour, alpha=0.12, linewidth=0, label=event.label)
    for side, axis in (("x", panel.x), ("y", panel.y)):
        if axis.log:
            axes.set(**{f"{side}scale": "log"})
        if axis.ticks is not None:
            getattr(axes, f"set_{side}ticks")(list(axis.ticks), list(map(plotting.plain, axis.ticks.values())))
        if (axis.low, axis.high) != (None, None):
            axes.set(**{f"{side}lim": (axis.low, axis.high)})
    if panel.to_scale:
        axes.set_aspect("equal")


def draw_mark(axes: Any, mark: Mark) -> None:
    style = {"color": mark.colour, "label": mark.label or None}
    if isinstance(mark, Line):
        axes.plot(mark.x, mark.y, _DASHES[mark.dash], linewidth=_POINTS_PER_PIXEL * mark.width, **style)
    elif isinstance(mark, Dots):
        axes.plot(mark.x, mark.y, "o", markersize=_POINTS_PER_PIXEL * mark.size, **style)
    elif isinstance(mark, Band):
        axes.fill_between(mark.x, mark.low, mark.high, alpha=0.3, linewidth=0, **style)
    else:
        axes.axhline(mark.y, linestyle=_DASHES[mark.dash], **style)
