"""The autopilot gives up height, and adds power, before a gust can stall the aircraft."""

import sys

import pytest
from flights import checked, fly

from flighttest.scoring.flight import stalls


@pytest.mark.skipif(sys.platform != "linux", reason="a seed gives other gusts on another platform")
def test_a_tailwind_gust_at_the_published_turns_slowest_speed_is_no_stall():
    flown = checked("turn", 623099916, turbulence=3)  # the airspeed falls at 540 s as the nose rises
    assert flown.metrics["alpha_max_deg"] < 14.5


@pytest.mark.parametrize(("aircraft", "speed_mps", "gust_mps"), [("c310", 37, 22), ("c172p", 31, 19), ("737", 94, 42)])
def test_a_gust_that_takes_half_the_airspeed_costs_height_and_is_no_stall(aircraft, speed_mps, gust_mps):
    gust = {"kind": "gust", "direction": "tail", "speed": f"{gust_mps} m/s", "length": f"{4 * speed_mps} m"}
    flown = fly("sequence", aircraft=aircraft, speed=f"{speed_mps} m/s", steps=[{"hold": "60 s"}], field=gust)
    assert not stalls(flown.flight, flown.assembly.profile.clean).any()
    assert 10 < flown.metrics["height_lost_m"] < 70
    assert flown.flight["ias_mps"].iloc[-1] == pytest.approx(speed_mps, abs=0.5)
