"""Each flaw of a sensor shows in the log as the card states it, against the flight's truth."""

import numpy as np
import pytest
from flights import fly
from kinematic import speed_mps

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


def test_a_reading_is_rounded_to_its_resolution():
    sensors = {"preset": "ideal", "altitude": {"resolution": "10 ft"}}
    feet = fly("turn", sensors=sensors, **TURN).log["altitude_m"] / 0.3048
    assert feet / 10 == pytest.approx(np.round(feet / 10)) and np.abs(errors("altitude_m", **sensors)).max() <= 1.524


def test_a_compass_deviates_once_and_twice_per_turn():
    compass = {"once": "9 deg", "once_peak": "90 deg", "twice": "2 deg", "twice_peak": "0 deg"}
    flown = fly("turn", sensors={"preset": "ideal", "compass": compass}, **TURN)
    true = np.interp(flown.log["time_s"], flown.truth["time_s"], np.unwrap(flown.truth["heading_rad"]))
    error_deg = np.degrees(np.angle(np.exp(1j * (flown.log["heading_rad"] - true))))
    assert error_deg == pytest.approx(9 * np.sin(true) + 2 * np.cos(2 * true), abs=0.01)


@pytest.mark.parametrize(("kind", "share", "end_s"), [("dropout", 0.5, 26), ("step", 0.8, np.inf)])
def test_a_sudden_fault_scales_the_indicated_speed_while_it_lasts(kind, share, end_s):
    healthy, faulty = (
        fly("turn", sensors={"preset": "ideal", "pitot_fault": {"kind": each, "onset": "19.99 s"}}, **TURN).log
        for each in ("none", kind)
    )
    time, ratio = healthy["time_s"], speed_mps(faulty["impact_pressure_pa"]) / speed_mps(healthy["impact_pressure_pa"])
    clear = (np.abs(time - 20) > 0.1) & (np.abs(time - end_s) > 0.1)
    assert ratio[clear] == pytest.approx(np.where((time > 20) & (time < end_s), share, 1.0)[clear], abs=1e-3)
