"""One small run that has a little of everything, flown once for the tests of its page."""

import pytest

import flighttest

# The first limit cannot be met, so that the page has a missed requirement and its links.
CARD = """
[[test]]
name = "a <turn> with a long name, averyveryveryveryveryveryveryverylongwordindeed"
maneuver = "turn"
turbulence = 1
turns = 1.5
turn_rate = "4 deg/s"
lead_in = "20 s"
repeats = 3
require = [{ metric = "calibration.airspeed_error_mean_mps", max = 1e-9 }]

[[test]]
name = "cruise </script><b>x</b>"
maneuver = "cruise"
duration = "8 s"
lead_in = "20 s"
estimators = ["lidar-simple"]
sweep."lidar.range" = ["800 m", "900 m"]

[[test]]
name = "approach"
maneuver = "approach"
lead_in = "10 s"
estimators = ["f-factor"]
sensors.pitot_fault = { kind = "stuck", onset = "50 s" }
thrust_cap = "110 kN"
sweep."microburst.outflow" = ["21 m/s", "45 m/s"]  # the second brings it down
"""


@pytest.fixture(scope="session")
def flown(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reports")
    (folder / "card.toml").write_text(CARD)
    return flighttest.run(folder / "card.toml", folder / "run", jobs=1)
