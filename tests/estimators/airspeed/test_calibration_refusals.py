"""Flights that cannot give a calibration get a reason, or only the part that they support."""

import numpy as np
import pytest
from kinematic import VELOCITY, flight

from flighttest.errors import CannotEstimate
from flighttest.estimators.airspeed import pso
from flighttest.estimators.airspeed.calibration import estimate, estimate_segments
from flighttest.logs.log import Log


@pytest.mark.parametrize("estimator", [estimate, pso.estimate])
@pytest.mark.parametrize(
    ("keys", "without", "words"),
    [
        ({"turns": 0, "gust": 1.0, "noise": 1}, [], "turns through only .* Fly a level turn each way"),
        ({"turns": 0.3}, [], "only 108°"),
        ({"duration": 15}, [], "under 25 s"),
        ({}, ["impact_pressure_pa"], "no airspeed"),
        ({}, ["static_pressure_pa"], "no static pressure"),
        ({}, [*VELOCITY, "north_m", "east_m"], "lat_deg"),
        ({"sensor": lambda speed: 1.944 * speed}, [], "units|edge of the search"),
    ],
)
def test_both_estimators_refuse(estimator, keys, without, words):
    with pytest.raises(CannotEstimate, match=words):
        estimator(flight(rate=1, **keys).log(without))


@pytest.mark.parametrize(
    ("column", "change", "words"),
    [
        ("heading_rad", lambda heading: -heading, "north and east"),
        ("heading_rad", lambda heading: heading + np.pi, "north and east"),
        ("heading_rad", np.degrees, "units"),
        ("impact_pressure_pa", lambda pressure: 0 * pressure + 1300, "blockage"),
        ("impact_pressure_pa", lambda pressure: 0 * pressure, "601 rows: too slow"),
        ("temperature_k", lambda kelvin: kelvin - 273.15, "impossible pressure or temperature"),
        ("static_pressure_pa", lambda pascals: pascals / 100, "usable flight"),
    ],
)
def test_columns_that_cannot_be_right(column, change, words):
    flown = flight(rate=1, noise=1)
    flown.table[column] = change(flown.table[column])
    with pytest.raises(CannotEstimate, match=words):
        estimate(flown.log())


@pytest.mark.parametrize("rows", [0, 1, 2])
@pytest.mark.parametrize("without", [[], VELOCITY])
def test_a_log_of_almost_nothing(rows, without):
    for estimator in (estimate, pso.estimate):
        with pytest.raises(CannotEstimate):
            estimator(Log(flight().table.drop(columns=without).head(rows)))


def test_one_speed_gives_one_point():
    flown = flight(rate=1, deviation=0, gust=1.0, felt=1.0, noise=1)
    result = estimate(flown.log())
    assert result.one_speed
    assert np.ptp(result.indicated_mps) < 1.5
    assert np.all(np.abs(flown.error(result)) < 2.5 * result.sigma_mps)
    assert result.curve.sigma_mps(60.0) > 3  # and it knows nothing of other speeds
    assert "one speed only" in result.warnings[0]
    with pytest.raises(CannotEstimate, match="one speed"):
        pso.estimate(flown.log())


def test_half_a_turn_says_what_it_leans_on():
    half = estimate(flight(rate=1, turns=0.5, cycles=0.5, noise=1).log(accuracy={}))
    whole = estimate(flight(rate=1, noise=1).log(accuracy={}))
    assert "full turn" in half.warnings[0]
    assert half.sigma_mps.mean() > 1.5 * whole.sigma_mps.mean()


def test_straight_segments_do_not_add_up_to_a_turn():
    with pytest.raises(CannotEstimate, match="turns through only"):
        estimate_segments([flight(duration=60, turns=0, start=start).log() for start in (0, 2, 4)])


def test_two_legs_need_a_heading():
    flown = flight(rate=1, deviation=0, heading=lambda share: np.where(share < 0.5, 0.4, 0.4 + np.pi), noise=1)
    assert flown.wind_error(estimate(flown.log())) < 0.1
    with pytest.raises(CannotEstimate, match="no heading"):
        estimate(flown.log(["heading_rad"]))


def test_the_swarm_does_not_pass_off_the_edge_of_its_box_as_the_wind():
    flown = flight(rate=1, wind=33.0)
    with pytest.raises(CannotEstimate, match="wind_limit"):
        pso.estimate(flown.log())
    assert flown.wind_error(pso.estimate(flown.log(), pso.Options.parse({"wind_limit": "50 m/s"}))) < 0.05
