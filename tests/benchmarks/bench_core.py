"""The runner, the demo and the command line's start."""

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
from flighttest.sim import runner

CONTROLLER = 'def damp(sample):\n    return {"rudder": -sample["beta_rad"]}\n'


def bare_seconds(assembly, folder):
    """`while fdm.run()` on the same script, writing no CSV."""
    script = assembly.script()
    script.write(folder)

    def bare():
        with runner.load(folder, script) as simulation:
            while simulation.fdm.run():
                pass

    return cpu_seconds(bare)


def rows():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        assembly = prepare("turn", turbulence=2)
        bare = bare_seconds(assembly, folder / "turn")
        script = assembly.script()
        ours = cpu_seconds(lambda: runner.fly(folder / "turn", script).to_parquet(folder / "truth.parquet"))
        yield Row("Fly and log a turn", f"{ours:.2f} s", f"bare JSBSim {bare:.2f} s", f"{ours / bare:.2f}", "≤ 1.3")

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
        bare = sum(bare_seconds(case.assembly, folder / case.name) for case in cases)
        cold = os.environ | {"NUMBA_CACHE_DIR": str(folder / "numba")}
        for label, target in (("first use", "about 60 s"), ("again", "about 20 s")):
            seconds, megabytes = timed(
                "-m", "flighttest", "run", "demo", "--jobs", 2, "--out", folder / label, env=cold
            )
            ours, peer = f"{seconds:.1f} s, {megabytes:.0f} MB", f"its bare flights on one core {bare:.1f} s"
            yield Row(f"Demo on two cores, {label}", ours, peer, f"{seconds / bare:.1f}", f"{target}, < 1 GB")

    def start(*arguments):
        command = [sys.executable, *arguments]
        return min(timeit.repeat(lambda: subprocess.run(command, capture_output=True, check=True), number=1))

    ours, peer = start("-m", "flighttest", "--help"), start("-c", "import typer")
    yield Row("--help", f"{ours:.2f} s", f"import typer {peer:.2f} s", f"{ours / peer:.1f}", "about 0.3 s")
