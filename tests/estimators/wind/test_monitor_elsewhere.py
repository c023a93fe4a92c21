"""The monitor and the triangle away from the c310's turn: other aircraft, sudden faults, and worse instruments."""

from dataclasses import replace

import numpy as np
import pytest
from flights import fly

from flighttest.estimators.wind import monitor, triangle
from flighttest.scoring import wind as wind_scoring
from flighttest.scoring.monitor import score

AIRS = [("J3Cub", 1), ("c172p", 0), ("c172p", 3), ("737", 0), ("737", 4)]
NO_ATTITUDE = ["heading_rad", "roll_rad", "pitch_rad", "alpha_rad", "beta_rad"]


def flown(aircraft, severity, kind="none", onset="330 s", **sensors):
    fault = {"kind": kind, "onset": onset}
    return fly(
        "turn", aircraft=aircraft, turbulence=severity, sensors={"preset": "realistic", "pitot_fault": fault, **sensors}
    )


@pytest.mark.parametrize(("aircraft", "severity"), AIRS)
@pytest.mark.parametrize("omit", [[], NO_ATTITUDE])
def test_sudden_faults_are_found_within_5_s(aircraft, severity, omit):
    for kind, end_s in (("dropout", 336), ("step", np.inf)):
        (alarm,) = monitor.estimate(flown(aircraft, severity, kind, omit=omit).log).alarms
        assert 330 <= alarm.time_s <= 335 and alarm.onset_s <= 330
        assert end_s <= alarm.end_s <= end_s + 10


@pytest.mark.parametrize(("aircraft", "severity"), AIRS)
@pytest.mark.parametrize("kind", ["leaking", "drifting"])
def test_slow_faults_are_found_before_a_tenth_of_the_speed(aircraft, severity, kind):
    flight = flown(aircraft, severity, kind)
    found = score(monitor.estimate(flight.log), flight.truth).metrics
    assert (found["false_alarm"], found["detected"]) == (0, 1) and found["undetected_error_share"] < 0.1


@pytest.mark.parametrize(("aircraft", "severity"), AIRS)
def test_a_bad_compass_and_a_coarse_reading_raise_no_alarm(aircraft, severity):
    worse = {"compass": {"once": "9 deg", "twice": "3 deg"}, "impact_pressure": {"resolution": "25 Pa"}}
    flight = flown(aircraft, severity, omit=["alpha_rad"], **worse)
    assert monitor.estimate(flight.log).alarms == ()


def test_the_triangle_swings_the_compass():
    sensors = {"compass": {"once": "9 deg", "twice": "3 deg"}}
    flight = fly("turn", turbulence=2, sensors=sensors, pitot={"k": ["0 Pa"] * 3})
    plain, swung = (
        wind_scoring.score(triangle.estimate(flight.log, triangle.Options(swing_compass=on)), flight.truth).metrics
        for on in (False, True)
    )
    assert plain["wind_rmse_mps"] > 4 and swung["wind_rmse_mps"] < 1 and swung["inside_2sigma"] > 0.9


@pytest.mark.parametrize("seed", [2131071829, 1388785500])  # on Linux, their gusts turn with the heading
def test_the_gusts_of_one_turn_are_no_deviation(seed):
    flight = fly("turn", seed, turns=1, speed_cycles=1, turbulence=2, pitot={"k": ["0 Pa"] * 3})
    assert wind_scoring.score(triangle.estimate(flight.log), flight.truth).metrics["wind_rmse_mps"] < 0.3


def test_flaps_are_no_fault_of_the_pitot():
    log = flown("c172p", 0).log
    lowered_rad = np.radians(4) * np.clip((log["time_s"] - 330) / 6, 0, 1)  # the same lift at a smaller angle
    table = log.table.assign(alpha_rad=log["alpha_rad"] - lowered_rad, pitch_rad=log["pitch_rad"] - lowered_rad)
    assert monitor.estimate(replace(log, table=table)).alarms == ()
