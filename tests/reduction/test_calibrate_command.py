"""`calibrate`, on flights whose error is known."""

import json
import subprocess
import sys

import log_samples as samples
import numpy as np
import pandas as pd
import pytest
from log_samples import KT, flight, polar

import flighttest
from flighttest import InputError

TURN = flight(gain=1.03, noise=0.1)
GRAY = "gs_kt,track_deg\n140,192\n112,283\n120,20\n"


def worst_error_mps(result, gain):
    return np.abs(result.curve.calibrated_mps - result.curve.indicated_mps / gain).max()


def command(*arguments):
    return subprocess.run(
        [sys.executable, "-m", "flighttest", "calibrate", *map(str, arguments)], capture_output=True, text=True
    )


def test_the_command_writes_its_three_files(save, tmp_path):
    done = command(save(TURN, "<b>turn.csv"), "--out", tmp_path / "out")
    assert done.returncode == 0, done.stderr
    curve, summary = pd.read_csv(tmp_path / "out/curve.csv"), json.loads((tmp_path / "out/summary.json").read_text())
    assert list(curve) == ["indicated_mps", "calibrated_mps", "sigma_mps"]
    assert curve.indicated_mps.iloc[[0, -1]].tolist() == pytest.approx(
        [TURN.ias_mps.min(), TURN.ias_mps.max()], abs=0.1
    )
    assert curve.calibrated_mps.to_numpy() == pytest.approx(curve.indicated_mps / 1.03, abs=0.06)
    assert (summary["wind"]["speed_mps"], summary["wind"]["from_deg"]) == pytest.approx((8, 250), abs=0.2)
    assert summary["verdict"] == "within"
    at_90 = next(row for row in summary["corrections"] if row["indicated_kt"] == 90)
    assert at_90["correction_kt"] == pytest.approx(90 / 1.03 - 90, abs=0.1)
    page = (tmp_path / "out/report.html").read_text()
    assert "&lt;b&gt;turn.csv" in page and "<b>turn" not in page


def test_an_error_past_the_limit_is_status_1_and_a_cruise_status_2(save, tmp_path):
    legs = save("gs_kt,track_deg,tas_kt\n140,192,120\n112,283,120\n120,20,120\n")
    assert command(legs, "--out", tmp_path / "legs").returncode == 1
    done = command(save(flight(turn_dps=0.05)), "--out", tmp_path / "cruise")
    assert done.returncode == 2
    assert "Fly " in done.stderr and "Traceback" not in done.stderr
    assert not (tmp_path / "cruise").exists()


@pytest.mark.parametrize("kind", ["g1000", "g3x", "dynon"])
def test_from_take_off_to_landing(kind, save):
    result = flighttest.calibrate(save(samples.WRITERS[kind](flight(700, gain=0.97, runway=True, height=500))))
    assert worst_error_mps(result, 0.97) < 0.2
    assert any("near the ground" in reason for reason in result.dropped)


@pytest.mark.parametrize("gain", [0.85, 1.12])
def test_a_large_steady_error_is_no_fault(gain, save):
    result = flighttest.calibrate(save(flight(gain=gain, noise=0.1)))
    assert worst_error_mps(result, gain) < 0.1
    assert result.verdict == "exceeds"


def test_turns_at_three_speeds_heights_and_winds_make_one_curve(save):
    parts = [
        flight(200, speed=speed, swing=0, height=height, wind=wind, gain=1.04, noise=0.1)
        for speed, height, wind in ((40, 600, 5), (52, 1500, 12j), (66, 2400, -9))
    ]
    parts = [part.assign(time_s=part.time_s + 1000 * index) for index, part in enumerate(parts)]
    result = flighttest.calibrate(save(pd.concat(parts).drop(columns=["lat_deg", "lon_deg"])))
    assert result.segments.speed_mps.tolist() == pytest.approx([5, 12, 9], abs=0.1)
    assert worst_error_mps(result, 1.04) < 0.1
    assert np.ptp(result.curve.indicated_mps) > 15


def test_straight_legs_in_a_log(save):
    parts = [flight(80, turn_dps=0, swing=0, gain=1.04, noise=0.1, heading_deg=heading) for heading in (0, 120, 240)]
    table = pd.concat(parts).assign(time_s=np.arange(240.0)).drop(columns=["lat_deg", "lon_deg"])
    assert worst_error_mps(flighttest.calibrate(save(table)), 1.04) < 0.1


def test_start_and_end_choose_the_part(save):
    table = pd.concat([TURN, flight(gain=0.9).assign(time_s=TURN.time_s + 400)]).drop(columns=["lat_deg", "lon_deg"])
    assert worst_error_mps(flighttest.calibrate(save(table), start=400), 0.9) < 0.05


def test_samples_beyond_the_model_are_left_out(save):
    stalling = TURN.assign(alpha_deg=5.0)
    stalling.loc[95:109, "alpha_deg"] = 18
    stalling.loc[95:109, "ias_mps"] *= 0.92  # a larger fall at once would be a dropout
    result = flighttest.calibrate(save(stalling))
    assert result.dropped["near the stall"] == 15
    assert worst_error_mps(result, 1.03) < 0.1
    fast = flighttest.calibrate(save(flight(600, speed=270, turn_dps=1, height=6000)))
    assert any("transonic" in reason for reason in fast.dropped)
    assert worst_error_mps(fast, 1.0) < 0.3


def test_a_pitot_that_blocks_part_way(save):
    table = flight(700, gain=1.03, noise=0.1)
    table.loc[450:, "ias_mps"] = table.ias_mps[450]
    result = flighttest.calibrate(save(table))
    assert worst_error_mps(result, 1.03) < 0.1
    assert any("looks faulty" in warning for warning in result.warnings)


def test_a_static_error_with_a_probe_that_feels_part_of_the_ram_rise(save):
    table = flight(speed=150, height=4000, turn_dps=1.5)
    tas, ambient = polar(table)[2], table.static_pressure_pa
    total = ambient * (1 + 0.2 * tas**2 / (401.874 * table.temperature_k)) ** 3.5
    table = table.drop(columns="ias_mps").assign(
        total_pressure_pa=total,
        static_pressure_pa=ambient + 0.04 * (total - ambient),
        temperature_k=table.temperature_k + 0.8 * tas**2 / 2009.4,
    )
    error = flighttest.calibrate(save(table), error_source="static", recovery_factor=0.8).static_error
    share = np.sort(1 - ambient / table.static_pressure_pa)[[0, -1]]
    assert error.static_error.iloc[[0, -1]].to_numpy() == pytest.approx(share, abs=1e-4)


@pytest.mark.parametrize(
    ("write", "name", "value"),
    [
        (lambda table: samples.ulog(table, scale=1.2), "ASPD_SCALE_1", 1 / 0.9),
        (samples.dataflash, "ARSPD_RATIO", 2 / 0.81),
    ],
    ids=["PX4", "ArduPilot"],
)
def test_the_autopilots_parameter(write, name, value, save):
    table = flight(150, rate_hz=2, speed=20, turn_dps=8, gain=0.9, height=200, wind=4)
    advice = flighttest.calibrate(save(write(table))).parameter
    assert (advice.name, advice.value) == (name, pytest.approx(value, rel=0.004))


def test_published_legs(save, tmp_path):
    gray = flighttest.calibrate(save(GRAY), tmp_path / "out")
    assert gray.segments.true_airspeed_mps[0] / KT == pytest.approx(130, abs=0.05)
    assert (gray.wind["speed_mps"] / KT, gray.wind["from_deg"]) == pytest.approx((20.6, 314.8), abs=0.06)
    assert gray.verdict is None and gray.report.exists()
    four = flighttest.calibrate(
        save("Leg;GS;Track\n1;178 kt;178°\n2;185 kt;082°\n3;188,0 kt;355°\n4;184 kt;265°")
    ).segments
    assert (four.true_airspeed_mps[0] / KT, four.spread_mps[0] / KT) == pytest.approx((183.73, 0.827), abs=0.015)


@pytest.mark.parametrize("direction", ["track_deg", "heading_deg"])
def test_sets_of_legs_make_a_curve(direction, save):
    rows = []
    for speed, heading in ((speed, heading) for speed in (40, 50, 60) for heading in (10, 100, 190)):
        leg = flight(2, turn_dps=0, swing=0, speed=speed, heading_deg=heading, gain=1.02)
        ground, track, _ = polar(leg)
        rows.append(
            [leg.ias_mps[0], ground[0], track[0] if direction == "track_deg" else heading, 900, leg.temperature_k[0]]
        )
    table = pd.DataFrame(rows, columns=["ias_mps", "gs_mps", direction, "pressure_altitude_m", "oat_k"])
    result = flighttest.calibrate(save(table))
    assert len(result.curve) == 3
    assert worst_error_mps(result, 1.02) < 0.01


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (GRAY.replace("283", "439"), "leg 2: 'track_deg' is 439"),
        (GRAY.replace("283", ""), "leg 2 has no 'track_deg'"),
        (GRAY.replace("283", "2B3"), "'2B3'"),
        (GRAY.replace("120,20\n", ""), "three legs or more"),
        ("gs_kt,track_deg\n140,10\n141,12\n139,15\n", "too alike"),
    ],
)
def test_a_bad_table_of_legs(text, words, save):
    with pytest.raises(InputError, match=words):
        flighttest.calibrate(save(text))


def test_the_results_never_replace_the_log(save, tmp_path):
    path = save(GRAY, "curve.csv")
    with pytest.raises(InputError, match="is an input"):
        flighttest.calibrate(path, tmp_path)
    assert path.read_text() == GRAY
