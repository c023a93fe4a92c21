"""The scheduled climb against the plain 15° escape."""

import pytest
from flights import fly

QUICK = {"lead_in": "20 s", "time_step": "0.025 s", "record_rate": "20 Hz", "sensors": {"rate": "20 Hz"}}


def escapes(**keys):
    keys |= {"controller": "inverse-dynamics", "allow_crash": True} | QUICK
    return (fly("approach", escape=escape, **keys).metrics for escape in ("pitch", "climb"))


@pytest.mark.parametrize(
    "burst", [{"outflow": "130 ft/s"}, {"outflow": "105 ft/s", "model": "vicroy", "east": "400 ft"}]
)
def test_it_keeps_its_height_in_a_strong_burst_that_allows_that(burst):
    pitch, climb = escapes(aircraft="A320", microburst=burst)
    assert pitch["survived"] == climb["survived"] == 1
    assert climb["altitude_min_m"] > pitch["altitude_min_m"] - 20 > 50
