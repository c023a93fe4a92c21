"""Each flaw of a sensor shows in the log as the card states it, against the flight's truth."""

import numpy as np
import pytest
from flights import fly

TURN = {"turns": 1, "speed_cycles": 1, "turn_rate": "3 deg/s"}


def errors(column, **sensors):
    flown = fly("turn", sensors=sensors, **TURN)
    log = flown.log
    return log[column] - flown.truth.at(column, log["time_s"])


@pytest.mark.parametrize(
    ("column", "sigma"), [("v_east_mps", 0.05), ("altitude_m", 1), ("static_pressure_pa", 2), ("roll_rad", 0.00349)]
)
def test_default_noise_is_white_and_unbiased(column, sigma):
    error = errors(column)
    assert error.std() == pytest.approx(sigma, rel=0.1) and abs(error.mean()) < 0.15 * sigma
    assert abs(np.corrcoef(error[1:], error[:-1])[0, 1]) < 0.15


def test_a_fixed_bias_is_logged_and_not_disclosed():
    sensors = {"preset": "ideal", "temperature": {"bias": "2 K"}}
    assert errors("temperature_k", **sensors) == pytest.approx(2)
    assert fly("turn", sensors=sensors, **TURN).log.accuracy["temperature_k"].bias == 0


def test_latency_shifts_the_reading():
    prompt, late = (
        fly("turn", sensors={"preset": "ideal", "velocity": {"latency": latency}}, **TURN).log["v_north_mps"]
        for latency in ("0 s", "0.4 s")
    )
    assert late[2:] == pytest.approx(prompt[:-2])


def test_a_slow_sensor_leaves_gaps():
    assert np.flatnonzero(np.isfinite(errors("v_north_mps", velocity={"rate": "1 Hz"})))[:3].tolist() == [0, 5, 10]


def test_gps_gaps_and_outliers():
    error = errors("v_north_mps", gps={"outlier_fraction": 0.1, "gap_start": "20 s", "gap_duration": "10 s"})
    assert np.flatnonzero(np.isnan(error)).tolist() == list(range(100, 150))
    assert np.mean(np.abs(error) > 0.3) == pytest.approx(0.09, abs=0.04)


def test_changing_one_sensor_leaves_the_others_noise_alone():
    assert np.array_equal(errors("altitude_m"), errors("altitude_m", heading={"noise": "3 deg"}, omit=["alpha_rad"]))


def test_the_log_holds_no_wind():
    assert not [name for name in fly("turn", **TURN).log.table if "wind" in name or "gust" in name]
