"""The cost of tuning an aircraft, beside that of flying its calibration turn."""

import tempfile
from functools import partial
from pathlib import Path

from bench_core import bare_seconds
from commands import timed
from flights import prepare
from harness import Row, cpu_seconds

from flighttest.tuning.tuner import tune_model


def rows():
    with tempfile.TemporaryDirectory() as name:
        folder, turn_s = Path(name), {}
        for aircraft in ("c172p", "DHC6", "737"):
            bare = turn_s[aircraft] = bare_seconds(*prepare("turn", aircraft=aircraft), folder / aircraft)
            ours = cpu_seconds(partial(tune_model, aircraft), repeats=1)
            peer = f"one bare turn {bare:.2f} s"
            yield Row(f"Tune and prove the {aircraft}", f"{ours:.1f} s", peer, f"{ours / bare:.1f}", "≤ 30 s")
        seconds, megabytes = timed("-m", "flighttest", "tune", "c172p", "--out", folder / "c172p.toml")
        ours, bare = f"{seconds:.1f} s, {megabytes:.0f} MB", turn_s["c172p"]
        yield Row("flighttest tune c172p", ours, f"one bare turn {bare:.2f} s", f"{seconds / bare:.1f}", "≤ 30 s")
