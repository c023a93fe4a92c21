"""The whole sensitivity study with the paper's swarm. It takes minutes."""

import json
import tempfile
from pathlib import Path

from commands import timed
from harness import Row


def rows():
    with tempfile.TemporaryDirectory() as folder:
        fast, _ = timed("-m", "flighttest", "design", "--out", folder)
        seconds, megabytes = timed("-m", "flighttest", "design", "--study", "swarm", "--jobs", 2, "--out", folder)
        size = json.loads(Path(folder, "summary.json").read_bytes())["study"]
    what = f"flighttest design --study swarm, two cores ({size['points']:,} points, {size['samples']:,} samples)"
    ours, peer = f"{seconds / 60:.1f} min, {megabytes:.0f} MB", f"with the fast solver {fast:.1f} s"
    yield Row(what, ours, peer, f"{seconds / fast:.0f}", "≤ 5 min, < 1 GB")
