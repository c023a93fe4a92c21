"""Reading and reducing long logs."""

import os
import tempfile
import timeit
from functools import partial
from pathlib import Path

import log_samples
import pandas as pd
import pyarrow
from commands import timed
from harness import Row

import flighttest


def rows():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        hour = folder / "hour.csv"
        hour.write_bytes(log_samples.g1000(log_samples.flight(3600, runway=True, noise=0.3)))
        ours = min(timed("-m", "flighttest", "wind", hour, "--out", folder / "hour")[0] for _ in range(3))
        peer = min(timed("-c", "import pandas, matplotlib.pyplot")[0] for _ in range(3))
        versus = f"import pandas and matplotlib {peer:.1f} s"
        yield Row("`wind`, one hour of G1000 log", f"{ours:.1f} s", versus, f"{ours / peer:.1f}", "about 3 s")

        used = {}
        for hours in (1, 10):
            path = folder / f"{hours}.csv"
            path.write_bytes(log_samples.csv(log_samples.flight(3600 * hours, rate_hz=50, noise=0.3)))
            used[hours] = timed("-m", "flighttest", "wind", path, "--out", folder / str(hours))
        pyarrow.set_cpu_count(os.cpu_count())  # on the clock, since both readers use every core
        ours, peer = (min(timeit.repeat(partial(read, path), number=1)) for read in (flighttest.read_log, pd.read_csv))
        what = f"Read and check 10 h at 50 Hz ({path.stat().st_size / 1e6:.0f} MB)"
        yield Row(what, f"{ours:.2f} s", f"pandas.read_csv {peer:.2f} s", f"{ours / peer:.1f}", "≤ 2")
        (short_s, short_mb), (long_s, long_mb) = used.values()
        yield Row(
            "`wind`, 10 h at 50 Hz",
            f"{long_s:.1f} s, {long_mb:.0f} MB",
            f"1 h {short_s:.1f} s, {short_mb:.0f} MB",
            f"{long_s / short_s:.1f}, {long_mb / short_mb:.1f}",
            "≤ 10",
        )
