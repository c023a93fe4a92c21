"""A controller in the loop, the demo and the command line's start."""

import os
import subprocess
import sys
import tempfile
import timeit
from functools import partial
from pathlib import Path

from commands import timed
from flights import prepare
from harness import Row, cpu_seconds

from flighttest.campaign.cards.card import load_card
from flighttest.campaign.planning.plan import make_plan

CONTROLLER = 'def damp(sample):\n    return {"rudder": -sample["beta_rad"]}\n'


ESTIMATOR = (
    "from flighttest import WindSeries\nfrom flighttest.estimators import ESTIMATORS\n\n\n"
    'def mine(log) -> WindSeries:\n    return ESTIMATORS["triangle"].function(log)\n'
)


def bare_seconds(case, folder):
    """Its flight, sensors and estimators in this process, with nothing scored, stored or drawn."""
    assembly, conditions = case.assembly, case.conditions
    script = assembly.script(fed=True)
    script.write(folder)

    def bare():
        log = assembly.observe(assembly.fly(folder, script))
        for name, estimator in conditions.estimators.items():
            given = estimator.arguments(conditions.options.get(name, {}), name) | assembly.estimator_arguments(name)
            estimator.function(log, **given)

    return cpu_seconds(bare, 2)


def edit_row(folder):
    (folder / "wind.py").write_text(ESTIMATOR)
    card = '[[test]]\nname = "turn"\nmaneuver = "turn"\nrepeats = 20\nestimators = ["wind.py:mine"]\n'
    (folder / "card.toml").write_text(card)
    command = "-m", "flighttest", "run", folder / "card.toml", "--jobs", 2, "--out", folder / "edited"
    first_s, _ = timed(*command)
    (folder / "wind.py").write_text(f"{ESTIMATOR}# edited\n")
    again_s, _ = timed(*command)
    what = "20 turns, scored and reported again after an edit to the estimator"
    return Row(what, f"{again_s:.1f} s", f"flown afresh {first_s:.1f} s", f"{again_s / first_s:.2f}", "≤ 5 s")


def rows():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        keys = {"turbulence": 2, "sensors": {"rate": "50 Hz"}}
        (folder / "mine.py").write_text(CONTROLLER)
        plain, own = (prepare("turn", **keys, **more) for more in ({}, {"controller": f"{folder / 'mine.py'}:damp"}))
        script = plain.script()
        script.write(folder / "own")
        without, with_it = (cpu_seconds(partial(each.fly, folder / "own", script)) for each in (plain, own))
        peer = f"without it {without:.2f} s"
        yield Row(
            "A turn with a Python controller at 50 Hz", f"{with_it:.2f} s", peer, f"{with_it / without:.2f}", "≤ 1.5"
        )

        cases = make_plan(load_card("demo")).cases
        bare = sum(bare_seconds(case, folder / case.name) for case in cases) / 2
        cold = os.environ | {"NUMBA_CACHE_DIR": str(folder / "numba")}
        for label, target in (("first use", "10 s more than again"), ("again", "≤ 1.5")):
            seconds, megabytes = timed(
                "-m", "flighttest", "run", "demo", "--jobs", 2, "--out", folder / label, env=cold
            )
            ours, peer = f"{seconds:.1f} s, {megabytes:.0f} MB", f"its flights and estimators on two cores {bare:.1f} s"
            yield Row(f"Demo on two cores, {label}", ours, peer, f"{seconds / bare:.1f}", f"{target}, < 1 GB")

        yield edit_row(folder)

    def start(*arguments):
        command = [sys.executable, *arguments]
        return min(timeit.repeat(lambda: subprocess.run(command, capture_output=True, check=True), number=1))

    ours, peer = start("-m", "flighttest", "--help"), start("-c", "import typer")
    yield Row("--help", f"{ours:.2f} s", f"import typer {peer:.2f} s", f"{ours / peer:.1f}", "about 0.3 s")
