"""Estimated wind along the flight, against the truth."""

from flighttest.campaign.results import TestResult
from flighttest.report import plotting
from flighttest.report.page import Block
from flighttest.report.plotting import Units


def blocks(test: TestResult, units: Units) -> list[Block]:
    case = test.example()
    if case is None:
        return []
    pictures: list[Block] = []
    for name in test.estimators("wind"):
        if not (wind := test.series(case, name)):
            continue
        figure, panels = plotting.figure(2, sharex=True)
        for axes, axis in zip(panels, ("north", "east"), strict=True):
            axes.plot(wind["time_s"], units.speed(wind[f"{axis}_mps"]), label=name)
            axes.plot(wind["time_s"], units.speed(wind[f"true_{axis}_mps"]), color=plotting.TRUTH, label="truth")
            axes.set_ylabel(f"Toward {axis}, {units.speed.unit}")
        panels[-1].set_xlabel("Time, s")
        pictures.append(plotting.picture(figure, f"Wind by {name}, {case}", "The estimate should follow the truth."))
    return pictures
