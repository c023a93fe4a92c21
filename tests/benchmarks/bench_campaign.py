"""What a campaign costs beyond its flights and estimators, and what a second worker gains."""

import tempfile
import time
from pathlib import Path

from commands import timed
from harness import Row

from flighttest.campaign.card import load_card
from flighttest.campaign.plan import make_plan

REPEATS = 150
CARD = '[[test]]\nname = "turn"\nmaneuver = "turn"\nturbulence = 2\nestimators = ["calibration", "triangle"]\n'


def bare_seconds(card, folder, half):
    """The same flights, sensors and estimators in a plain loop, with nothing scored, stored or drawn."""
    cases = make_plan(load_card(card)).cases[half::2]

    def fly(case):
        maneuver, setup = case.conditions.maneuver, case.setup
        script = maneuver.script(setup)
        script.write(folder)
        log = maneuver.observe(maneuver.fly(folder, script, setup), setup)
        for estimator in case.conditions.estimators.values():
            estimator.function(log)

    fly(cases[0])  # imports and compiles
    start = time.perf_counter()
    for case in cases:
        fly(case)
    return time.perf_counter() - start


def rows():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)

        def campaign(repeats, jobs):
            (folder / "card.toml").write_text(f"{CARD}repeats = {repeats}")
            out = folder / f"out-{repeats}-{jobs}"
            return timed("-m", "flighttest", "run", folder / "card.toml", "--out", out, "--jobs", jobs)[0]

        single, two = campaign(1, 1), campaign(REPEATS, 2)
        # Half of the plain loop goes on each side, so that a drift in the machine's speed cancels.
        bare = bare_seconds(folder / "card.toml", folder / "bare", half=0)
        one = campaign(REPEATS, 1)
        bare += bare_seconds(folder / "card.toml", folder / "bare", half=1)
        yield Row(f"{REPEATS} turns on two workers", f"{two:.1f} s", f"on one {one:.1f} s", f"{one / two:.2f}", "≥ 1.7")
        yield Row(
            f"{REPEATS} turns, with start-up and report",
            f"{one:.1f} s",
            f"flights and estimators alone {bare:.1f} s",
            f"{one / bare:.2f}",
            "≤ 1.1",
        )
        yield Row("One turn, with start-up and report", f"{single:.1f} s", f"alone {bare / REPEATS:.1f} s", "", "")
        each, bare_each = (one - single) / (REPEATS - 1), bare / REPEATS
        yield Row("Each further turn", f"{each:.3f} s", f"alone {bare_each:.3f} s", f"{each / bare_each:.2f}", "≤ 1.1")
