"""`wind` and `calibrate` on what real logs hold: circuits, copies, typing errors, false headings and dropouts."""

import json

import lxml.html
import numpy as np
import pandas as pd
import pytest
from log_samples import KT, WIND, dataflash, flight, polar, said
from typer.testing import CliRunner

import flighttest
from flighttest.cli.app import app
from flighttest.report.calibrate.page import headline


def gusty(seed, gain=1.03, **keys):
    table = flight(gain=gain, heading_deg=40 * seed, **keys)
    for name in ("v_north_mps", "v_east_mps"):
        table[name] += np.convolve(
            np.random.default_rng([seed, len(name)]).normal(0, 0.2, len(table)), np.ones(9), "same"
        )
    return table.drop(columns=["lat_deg", "lon_deg"])


def error_mps(result, gain):
    return (result.curve.calibrated_mps - result.curve.indicated_mps / gain).to_numpy()


def wind_error_mps(table):
    return np.abs(table.wind_north_mps + 1j * table.wind_east_mps - WIND)


def test_flights_pool_into_one_curve_and_the_odd_one_is_named(save, tmp_path):
    paths = [save(gusty(n, speed=44 + 4 * n), f"day{n}.csv") for n in range(4)]
    odd, straight = save(gusty(9, gain=0.97), "odd.csv"), save(flight(turn_dps=0), "straight.csv")
    done = CliRunner().invoke(
        app, ["calibrate", *map(str, [*paths, odd, straight, paths[0]]), "--out", str(tmp_path / "o")]
    )
    assert "odd.csv disagrees" in done.output and "same flight" in done.output
    listed = json.loads((tmp_path / "o" / "summary.json").read_text())["flights"]
    assert [(each["used"], each["agrees"]) for each in listed] == [(True, True)] * 4 + [(False, False)] + [
        (False, True)
    ] * 2
    pooled, alone = flighttest.calibrate(paths), flighttest.calibrate(paths[1])
    assert (np.abs(error_mps(pooled, 1.03)) < 1.96 * pooled.curve.sigma_mps).all()
    assert pooled.curve.sigma_mps.min() < 0.8 * alone.curve.sigma_mps.min()
    assert pooled.curve.sigma_mps.min() > 0.5 * 40 / 292  # the thermometer's 1 K, which no flight shrinks
    assert np.ptp(pooled.curve.indicated_mps) > 1.4 * np.ptp(alone.curve.indicated_mps)


def test_two_flights_that_disagree_widen_the_band(save):
    pooled = flighttest.calibrate([save(gusty(1), "a.csv"), save(gusty(2, gain=0.95), "b.csv")])
    assert "a.csv, b.csv" in pooled.warnings[0]
    middle = len(pooled.curve) // 2
    assert all(abs(error_mps(pooled, gain)[middle]) < 1.96 * pooled.curve.sigma_mps[middle] for gain in (1.03, 0.95))


def test_a_flight_that_the_file_holds_twice_counts_once(save):
    table = gusty(1)
    once, twice = (flighttest.calibrate(save(pd.concat([table] * count))) for count in (1, 2))
    assert said(twice.file, "dropped", "twice") == 1
    pd.testing.assert_frame_equal(once.curve, twice.curve)


def test_a_slow_descent_with_flap_is_left_out(save):
    table = flight(900, gain=1.03, noise=0.1)
    slow = flight(
        900, gain=0.95, speed=36, swing=0.02, noise=0.1, height=900 - 2.2 * np.clip(np.arange(900) - 800, 0, 100)
    )
    blend = np.clip((table.time_s - 770) / 30, 0, 1)
    result = flighttest.calibrate(
        save((table.mul(1 - blend, axis=0) + slow.mul(blend, axis=0)).drop(columns=["lat_deg", "lon_deg"]))
    )
    assert any("flaps are likely" in reason for reason in result.dropped)
    assert np.abs(error_mps(result, 1.03)).max() < 0.3


def test_time_parked_with_an_offset_reading_is_no_flight(read):
    table = flight(runway=True)
    parked = pd.concat([table.iloc[[0] * 600].assign(time_s=np.arange(-600.0, 0)), table])
    (found,) = read(parked.assign(ias_mps=np.hypot(parked.ias_mps, 16))).flights
    assert 40 < found.start_s < 70


@pytest.mark.parametrize(("column", "typed"), [("track_deg", 34), ("gs_kt", 91)])
def test_a_mistyped_leg_is_named_and_left_out(save, column, typed):
    rows = []
    for tas_kt in (70, 80, 90, 100):
        for heading_deg in (340, 100, 220):
            ground = tas_kt * np.exp(1j * np.radians(heading_deg)) + WIND / KT
            rows.append(
                {"tas_kt": tas_kt, "gs_kt": round(abs(ground)), "track_deg": round(np.angle(ground, deg=True) % 360)}
            )
    legs = pd.DataFrame(rows)
    assert not any("mistyped" in text for text in flighttest.calibrate(save(legs)).warnings)
    legs.loc[3, column] = typed
    result = flighttest.calibrate(save(legs))
    assert any("of leg 4 " in text and "mistyped" in text for text in result.warnings)
    assert len(result.curve) == 3 and np.abs(error_mps(result, 1.0)).max() < 0.4


def test_the_limit_of_a_small_uav_has_no_floor(save):
    table = flight(speed=18, gain=0.9, turn_dps=6, wind=WIND / 2)
    path = save(dataflash(table))
    assert flighttest.calibrate(path).verdict == "exceeds"
    assert flighttest.calibrate(save(table, "crewed.csv")).verdict == "within"
    for limit, verdict in (("15%", "within"), ("1 kt", "exceeds"), ("3%, 6 kt", "within"), (5, "exceeds")):
        assert flighttest.calibrate(path, limit=limit).verdict == verdict
    with pytest.raises(flighttest.InputError, match="--limit"):
        flighttest.calibrate(path, limit="3 ft")


def test_a_band_wider_than_the_limit_shows_nothing(save):
    result = flighttest.calibrate(save(gusty(1, gain=1.0)), limit="0.2%")
    assert result.verdict == "undecided" and "cannot show" in headline(result)


def test_a_compass_that_errs_by_heading_gets_a_deviation_card(save, tmp_path):
    table = gusty(1, seconds=600, gain=1.0)
    heading = np.radians(table.heading_deg)
    error_deg = 9 * np.cos(heading - 1) + 2 * np.sin(2 * heading)
    path = save(table.assign(heading_deg=(table.heading_deg + error_deg) % 360))
    wind, calibration = flighttest.estimate_wind(path, tmp_path / "w"), flighttest.calibrate(path, tmp_path / "c")
    assert (
        not wind.alarms and abs(complex(wind.summary["wind"]["north_mps"], wind.summary["wind"]["east_mps"]) - WIND) < 1
    )
    swung = flighttest.calibrate(save(table, "true.csv"))  # in the same gusts
    assert np.abs(error_mps(calibration, 1.0) - error_mps(swung, 1.0)).max() < 0.2
    assert (np.abs(error_mps(calibration, 1.0)) < 1.96 * calibration.curve.sigma_mps).all()
    for folder, card in (
        ("w", wind.summary["flights"][0]["instrument_errors"]["deviation"]),
        ("c", calibration.deviation.card()),
    ):
        card = pd.DataFrame(card)
        planted = np.interp(card.heading_deg, table.heading_deg + error_deg, error_deg, period=360)
        assert card.deviation_deg.to_numpy() == pytest.approx(planted - planted.mean(), abs=1.5)
        assert "Deviation card" in (tmp_path / folder / "report.html").read_text(encoding="utf-8")


def test_a_late_and_noisy_copy_of_the_track_is_no_heading(save):
    table = flight(600, noise=0.1)
    late = np.interp(table.time_s - 2, table.time_s, np.unwrap(polar(table)[1], period=360))
    path = save(table.assign(heading_deg=(late + np.random.default_rng(1).normal(0, 2, len(table))) % 360))
    result = flighttest.estimate_wind(path)
    assert "repeats the GPS track" in result.flights[0].notes[0] and wind_error_mps(result.table).max() < 0.5
    assert "repeats the GPS track" in flighttest.calibrate(path).warnings[0]


def test_a_dropout_leaves_the_wind_and_the_curve_and_is_plotted(save, tmp_path):
    table = flight(600, gain=1.0, noise=0.1)
    table.loc[300:305, "ias_mps"] *= 0.5
    wind, calibration = flighttest.estimate_wind(save(table), tmp_path / "o"), flighttest.calibrate(save(table))
    assert [round(alarm.time_s) for alarm in wind.alarms] == [301] and wind_error_mps(wind.table).max() < 1
    assert np.abs(error_mps(calibration, 1.0)).max() < 0.1 and "fell at once" in calibration.warnings[0]
    page = lxml.html.fromstring((tmp_path / "o" / "report.html").read_bytes())
    assert "Airspeed" in page.xpath("//figure/@aria-label")[0] and " min" not in page.xpath("string(//table[1])")


def test_an_alarm_is_raised_where_no_wind_can_be_found(save):
    table = flight(turn_dps=0, noise=0.1).drop(columns=["heading_deg", "roll_deg"])
    table.loc[200:, "ias_mps"] *= 0.8
    result = flighttest.estimate_wind(save(table))
    assert [round(alarm.time_s) for alarm in result.alarms] == [201] and not result.summary["passed"]
