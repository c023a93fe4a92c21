"""The survival map: lowest height over a microburst's outflow and radius, for each escape."""

import numpy as np
import pandas as pd
from matplotlib import colormaps

from flighttest.campaign.storage.results import Run
from flighttest.report.pages import plotting
from flighttest.report.pages.blocks import Picture, Table
from flighttest.report.pages.plotting import Units

_OUTFLOW, _RADIUS = "microburst.outflow", "microburst.radius"
_ESCAPES = {"pitch": "Fixed pitch", "climb": "Inverse dynamics, scheduled climb"}


def _maps(run: Run) -> dict[str, pd.DataFrame]:
    """By escape: the lowest height by radius and outflow; -1 for a crash, -2 for a stall, NaN for a failed case."""
    if "survival" not in run.tests or not {"escape", _OUTFLOW, _RADIUS} <= run.tests["survival"].record["sweep"].keys():
        return {}
    cases = run.tests["survival"].cases
    lost = -1.0 - cases.get("flight.stalled", 0.0)
    cases = cases.assign(height=cases["flight.altitude_min_m"].mask(cases["flight.survived"] == 0, lost))
    lowest = cases.groupby(["escape", _RADIUS, _OUTFLOW])["height"].agg(lambda heights: heights.min(skipna=False))
    return {words: lowest[escape].unstack() for escape, words in _ESCAPES.items() if escape in set(cases["escape"])}


def picture(run: Run, units: Units) -> Picture | None:
    if not (maps := _maps(run)):
        return None
    figure, panels = plotting.figure(len(maps), height_in=1.2 + 2.2 * len(maps), sharex=True, squeeze=False)
    top = float(units.height(np.nan_to_num([grid.to_numpy() for grid in maps.values()]).max())) or 1.0
    colours = colormaps[plotting.SEQUENTIAL].with_extremes(under="#e4e6e9", bad="white")
    for axes, (words, grid) in zip(panels[:, 0], maps.items(), strict=True):
        heights = units.height(grid)
        image = axes.imshow(heights, cmap=colours, vmin=0, vmax=max(top, 1.0), origin="lower", aspect="auto")
        for (row, column), height in np.ndenumerate(heights):
            text = "?" if np.isnan(height) else "S" if height < -1 else "×" if height < 0 else f"{height:.0f}"
            colour = "white" if 0 <= height < 0.6 * top else "black"
            axes.text(column, row, text, ha="center", va="center", color=colour, fontsize=9)
        axes.set_xticks(range(grid.shape[1]), [f"{speed:.0f}" for speed in units.speed(grid.columns)])
        axes.set_yticks(range(grid.shape[0]), [f"{radius:.0f}" for radius in units.height(grid.index)])
        axes.set(title=words, ylabel=f"Radius, {units.height.unit}")
        axes.grid(False)
    panels[-1, 0].set_xlabel(f"Greatest outflow, {units.speed.unit}")
    figure.colorbar(image, ax=panels[:, 0], label=f"Lowest height, {units.height.unit}", aspect=35)
    caption = (
        "× is ground contact, S a stall, and ? a case that failed. Both escapes start at the same instant. A fixed "
        "pitch spends airspeed at once; the scheduled climb holds its height, and sinks only where it foresees that "
        "its airspeed would not last."
    )
    return plotting.picture(figure, "Survival map: lowest height in the escape", caption)


def table(run: Run, units: Units) -> Table | None:
    if not (maps := _maps(run)):
        return None
    radii = next(iter(maps.values())).index
    rows: list[list[str | float]] = [[float(units.height(radius))] for radius in radii]
    for grid in maps.values():
        for row, (_, heights) in zip(rows, grid.iterrows(), strict=True):
            unbroken = int(np.cumprod(heights >= 0).sum())
            strongest = f"{float(units.speed(heights.index[unbroken - 1])):.0f}" if unbroken else "none"
            row.append(f"{strongest} or more" if unbroken == len(heights) else strongest)
    caption = f"The strongest outflow on the map, in {units.speed.unit}, up to which every burst was survived."
    return Table(caption, [f"Radius, {units.height.unit}", *maps], rows)
