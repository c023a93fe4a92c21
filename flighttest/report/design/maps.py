"""Maps of an error over two of a maneuver's parameters."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colors, ticker

from flighttest.report.pages.plotting import SEQUENTIAL

LABELS = {
    "turns": "Turns",
    "speed_cycles": "Speed cycles",
    "mean_speed_mps": "Mean speed, m/s",
    "speed_deviation_mps": "Speed deviation, m/s",
}


def log_scale(*values: Any, top_share: float = 0.95) -> colors.LogNorm:
    """One colour scale for several maps. It leaves out the worst cells, which would flatten the rest."""
    pooled = np.concatenate([np.ravel(each) for each in values])
    pooled = pooled[pooled > 0]
    low, high = np.quantile(pooled, [0.0, top_share]) if len(pooled) else (1e-6, 1e-5)
    return colors.LogNorm(low, max(high, 1.05 * low))


def draw_map(axes: Any, table: pd.DataFrame, swept: tuple[str, ...], values: Any, scale: Any = None) -> Any:
    """`values` has one for each row of `table`. Returns the mesh, for `colour_bar`."""
    across, up = swept
    grid = table.assign(shown=np.asarray(values)).pivot(index=up, columns=across, values="shown")
    mesh = axes.pcolormesh(grid.columns, grid.index, grid, norm=scale or log_scale(grid), cmap=SEQUENTIAL)
    axes.set(xlabel=LABELS[across], ylabel=LABELS[up])
    axes.grid(False)
    return mesh


def colour_bar(made: Any, mesh: Any, axes: Any, label: str = "") -> None:
    bar = made.colorbar(mesh, ax=axes, extend="max", label=label, pad=0.02)
    plain_ticks(bar.ax.yaxis, mesh.norm.vmin, mesh.norm.vmax)


def plain_ticks(axis: Any, low: float, high: float) -> None:
    """A few ordinary numbers on a logarithmic axis, however little or much it spans."""
    if high < 4 * low:
        axis.set_major_locator(ticker.MaxNLocator(4))
    else:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if high < 60 * low else (1,), numticks=6))
    axis.set_major_formatter(ticker.FormatStrFormatter("%g"))
    axis.set_minor_locator(ticker.NullLocator())


def mark_ridges(axes: Any) -> None:
    """Cycles = turns, and cycles = turns / 2."""
    axes.plot(
        [0.5, 4], [0.5, 4], [1, 4], [0.5, 2], color="white", linestyle=":", linewidth=1, scalex=False, scaley=False
    )
