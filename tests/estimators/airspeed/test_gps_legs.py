"""The classic method, on published answers and on JSBSim."""

import numpy as np
import pytest
from flights import fly

from flighttest import CannotEstimate
from flighttest.estimators.airspeed import legs
from flighttest.scoring.legs import score


def solve(*pairs):
    speeds, tracks = np.transpose(pairs)
    return legs.solve_legs(speeds, np.radians(tracks))


@pytest.mark.parametrize(
    ("pairs", "airspeed", "wind", "wind_from"),
    [
        pytest.param([(140, 192), (112, 283), (120, 20)], 130.0, 20.6, 314.8, id="Gray 1998"),
        pytest.param([(178, 178), (185, 82), (188, 355)], 183.05, 5.26, 194.5, id="aerocalc"),
    ],
)
def test_three_published_legs(pairs, airspeed, wind, wind_from):
    found = solve(*pairs)
    assert (found.true_airspeed_mps, found.wind_speed_mps) == pytest.approx((airspeed, wind), abs=0.05)
    assert np.degrees(found.wind_from_rad) == pytest.approx(wind_from, abs=0.05)


def test_aerocalcs_four_legs():
    found = solve((178, 178), (185, 82), (188, 355), (184, 265))
    assert (found.true_airspeed_mps, found.spread_mps) == pytest.approx((183.73, 0.827), abs=0.01)


@pytest.mark.parametrize(
    ("pairs", "words"),
    [
        ([(100, 0), (110, 120)], "three legs"),
        ([(100, 0), (101, 10), (100, 20)], "too alike"),
        ([(100, 0), (-5, 120), (100, 240)], "above zero"),
    ],
)
def test_legs_that_cannot_answer(pairs, words):
    with pytest.raises(CannotEstimate, match=words):
        solve(*pairs)


@pytest.mark.parametrize("count", [3, 4])
def test_flown_legs_give_the_true_curve(count):
    flown = fly("legs", legs=count)
    found = legs.estimate(flown.log)
    metrics = score(found, flown.truth).metrics
    assert (len(found.legs), metrics["points"]) == (3 * count, 3)
    assert metrics["airspeed_error_max_mps"] < 0.05 and metrics["wind_vector_error_mps"] < 0.05


def test_a_turn_has_no_legs():
    with pytest.raises(CannotEstimate, match="straight legs"):
        legs.estimate(fly("turn", turns=1, speed_cycles=1, turn_rate="3 deg/s").log)
