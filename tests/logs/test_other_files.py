"""ICARTT, workbooks, legs in columns, codes for no value, and cross-checks on weak evidence."""

import io
from datetime import timedelta

import log_samples
import numpy as np
import openpyxl
import pandas as pd
import pytest
from log_samples import START, flight, icartt, igc, said, wind_error_mps

import flighttest
from flighttest import InputError

ACROSS = [
    ["KIAS", 119, 119, 119], ["Pressure Altitude (ft)", 5000, None, None], ["Temp ©", 8, 8, 8],
    ["Ground Speed (kts)", 140, 112, 120], ["Ground Track (deg)", 192, 283, 20], ["remarks", "a", "b", "c"], [],
    ["KIAS", 100, 100, 100], ["Ground Speed (kts)", 119, 91, 99], ["Ground Track (deg)", 192, 283, 20],
]  # fmt: skip


def workbook(*sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(content)
    return content.getvalue()


def test_icartt_with_its_scales_and_codes(read):
    table = flight()
    table.loc[50, "heading_deg"], table.loc[60, "temperature_k"] = np.nan, -8888
    file = read(icartt(table))
    (found,) = file.flights
    assert file.format == "ICARTT" and wind_error_mps(found) < 0.01
    assert found.log["altitude_m"] == pytest.approx(900) and found.epoch + timedelta(seconds=found.start_s) == START
    assert np.isnan(found.log["heading_rad"][50]) and np.isnan(found.log["temperature_k"][60])
    assert found.logged_wind.north_mps[0] == pytest.approx(log_samples.WIND.real)
    with pytest.raises(InputError, match="header is damaged"):
        read(icartt(table).replace(b"1, 1, 0.001, ", b""))


@pytest.mark.parametrize("code", [-999, -9999, -999999, -9999.9, 99999])
def test_a_code_is_no_value(read, code):
    table = flight()
    table.loc[100:180, ["altitude_m", "ias_mps"]] = code
    log = read(table.assign(pitch_deg=-abs(code))).flights[0].log
    assert np.isnan(log["altitude_m"]).sum() == np.isnan(log["ias_mps"]).sum() == 81 and not log.has("pitch_rad")


def test_a_column_may_pass_through_such_a_number(read):
    table = flight(height=9950 + np.arange(400) * 0.5).drop(columns=["static_pressure_pa", "ias_mps"])
    assert 9999 in read(table).flights[0].log["altitude_m"]


def test_legs_in_columns_and_in_a_workbook(read):
    text = "".join(",".join("" if cell is None else str(cell) for cell in row) + "\n" for row in ACROSS)
    legs = read(text).legs
    assert np.degrees(legs.track_rad).round().tolist() == [192, 283, 20] * 2
    assert legs.temperature_k.tolist() == [281.15] * 6 and legs.pressure_altitude_m.tolist() == [1524] * 6
    pd.testing.assert_frame_equal(read(workbook([["Notes"]], ACROSS)).legs, legs)
    down = [["gs_kt", "track_deg"], [140, 192], [112, 283], [120, 20]]
    assert len(read(workbook(down)).legs) == 3
    with pytest.raises(InputError, match="no sheet"):
        read(workbook([["Notes"]]))


def test_a_static_error_in_level_flight_is_no_wrong_unit(read):
    table = flight(height=7000 + 25 * np.sin(np.arange(400) / 30))
    table["static_pressure_pa"] *= 1 + 0.0115 * np.cos(np.arange(400) / 45)  # 3.3 times as much height
    assert len(read(table).flights) == 1


def test_a_heading_that_points_backwards_is_turned(read):
    table = flight()
    file = read(table.assign(heading_deg=(table.heading_deg + 180) % 360))
    assert said(file, "repaired", "180°") and wind_error_mps(file.flights[0]) < 0.05


@pytest.mark.parametrize(("year", "warned"), [(2004, True), (2024, False), (2033, True)])
def test_a_date_outside_the_magnetic_model_is_said(read, year, warned):
    table = flight()
    content = igc(table.assign(heading_deg=(table.heading_deg - 15) % 360), START.replace(year=year))
    assert bool(said(read(content.replace(b"HDT", b"HDM")), "warning", "magnetic model's years")) == warned


def test_each_warning_is_said_once(save, tmp_path):
    table = flight(gain=1.15)
    flighttest.calibrate(save(table), tmp_path / "o")
    assert (tmp_path / "o" / "report.html").read_text(encoding="utf-8").count("times the airspeed that the GPS") == 1
