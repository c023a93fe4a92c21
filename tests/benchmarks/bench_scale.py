"""From 1,000 to 10,000 short cases. It takes about two minutes on two cores."""

import tempfile
from pathlib import Path

from commands import timed
from harness import Row

# A case is one second of a turn, and each flight is observed under 25 sensor settings.
SETTINGS = 25
CARD = f"""
keep_logs = "none"
[[test]]
name = "short"
maneuver = "turn"
turns = 0.005
speed_cycles = 0
lead_in = "0 s"
estimators = []
sweep."sensors.heading.noise" = {[f"{n / 100} deg" for n in range(SETTINGS)]}
disperse."wind.speed".uniform = ["0 m/s", "10 m/s"]
require = [{{ metric = "flight.altitude_error_max_m", statistic = "mean", max = 50, pool = true }}]
"""


def measure(count, folder):
    card, out = folder / f"{count}.toml", folder / str(count)
    card.write_text(f"{CARD}repeats = {count // SETTINGS}")
    seconds, megabytes = timed("-m", "flighttest", "run", card, "--out", out, "--jobs", 2)
    return seconds, megabytes, (out / "report.html").stat().st_size / 1e6


def rows():
    with tempfile.TemporaryDirectory() as name:
        few, many = measure(1000, Path(name)), measure(10_000, Path(name))
    shown = (("time", "{:.0f} s", "≤ 10"), ("peak memory", "{:.0f} MB", "about 1"), ("report", "{:.2f} MB", "< 10 MB"))
    for (what, form, target), small, large in zip(shown, few, many, strict=True):
        ours, peer = form.format(large), f"1,000 cases {form.format(small)}"
        yield Row(f"10,000 short cases: {what}", ours, peer, f"{large / small:.2f}", target)
