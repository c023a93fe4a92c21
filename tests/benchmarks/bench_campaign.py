"""What a campaign costs beyond its flights and estimators, and what a second worker gains."""

import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from commands import timed
from harness import Row

from flighttest.campaign.cards.card import load_card
from flighttest.campaign.planning.plan import make_plan

REPEATS = 150
CARD = '[[test]]\nname = "turn"\nmaneuver = "turn"\nturbulence = 2\nestimators = ["calibration", "triangle"]\n'


def bare_seconds(card, half):
    """Half of the same flights, sensors and estimators in a plain loop, with nothing scored, stored or drawn."""
    cases = make_plan(load_card(card)).cases[half::2]
    folder = card.parent / f"bare-{half}"

    def fly(case):
        assembly = case.assembly
        script = assembly.script()
        script.write(folder)
        log = assembly.observe(assembly.fly(folder, script))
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

        single, one, two = campaign(2, 2), campaign(REPEATS, 1), campaign(REPEATS, 2)
        with ProcessPoolExecutor(2) as pool:
            bare = sum(pool.map(partial(bare_seconds, folder / "card.toml"), (0, 1))) / 2
    yield Row(f"{REPEATS} turns on two workers", f"{two:.1f} s", f"on one {one:.1f} s", f"{one / two:.2f}", "≥ 1.7")
    peer = f"their flights and estimators alone {bare:.1f} s"
    yield Row("The same, with start-up and report", f"{two:.1f} s", peer, f"{two / bare:.2f}", "≤ 1.1")
    each, bare_each = (two - single) / (REPEATS - 2), bare / REPEATS
    what = f"Each turn past the first two, which take {single:.1f} s"
    yield Row(what, f"{each:.3f} s", f"alone {bare_each:.3f} s", f"{each / bare_each:.2f}", "≤ 1.1")
