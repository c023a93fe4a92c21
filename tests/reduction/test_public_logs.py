"""The public logs that docs/real-flights.md lists. FLIGHTTEST_REAL_LOGS names their folder."""

import os
from pathlib import Path

import numpy as np
import pytest

import flighttest

FOLDER = Path(os.environ.get("FLIGHTTEST_REAL_LOGS", ""))
pytestmark = pytest.mark.skipif(not (FOLDER / "t38-calibration.csv").exists(), reason="FLIGHTTEST_REAL_LOGS is not set")


@pytest.mark.parametrize(
    ("name", "minutes"),
    [
        ("g1000-cruise.csv", 67), ("g1000-resaved.csv", 58), ("g3x.csv", 3.4), ("dynon.csv", 12.7),
        ("glider-no-heading.igc", 259), ("glider-past-midnight.igc", 259), ("px4-short.ulg", 0.07),
        ("ardupilot-simulated.tlog", 1.45),
    ],
)  # fmt: skip
def test_each_holds_one_flight_and_passes_its_checks(name, minutes):
    file = flighttest.read_log(FOLDER / name)
    assert [(found.end_s - found.start_s) / 60 for found in file.flights] == pytest.approx([minutes], rel=0.05)
    assert not [note for note in file.notes if note.kind == "warning" or "north, not" in note.text]


def test_the_t38_against_the_balloon_and_jmoss():
    result = flighttest.calibrate(FOLDER / "t38-calibration.csv", error_source="static")
    wind = result.wind["speed_mps"] * np.exp(1j * np.radians(result.wind["from_deg"]))
    assert abs(wind - 13.6 * np.exp(1j * np.radians(190))) < 2.5
    error = result.static_error
    assert np.interp([0.6, 0.7, 0.8], error.mach, error.static_error) == pytest.approx(
        [0.0148, 0.019, 0.0242], abs=0.007
    )


def test_the_simulated_aircraft_has_no_wind_and_a_right_ratio():
    result = flighttest.calibrate(FOLDER / "ardupilot-simulated.tlog")
    assert result.wind["speed_mps"] < 0.5
    assert abs(result.parameter.value - result.parameter.flown) < 1.96 * result.parameter.sigma


@pytest.mark.parametrize(("name", "words"), [("g1000-cruise.csv", "Fly "), ("g1000-ground-only.csv", "never airborne")])
def test_those_that_cannot_calibrate(name, words):
    with pytest.raises(flighttest.InputError, match=words):
        flighttest.calibrate(FOLDER / name)


@pytest.mark.parametrize(
    ("name", "plain_mps"),
    [
        ("g1000-cruise.csv", 0.45), ("g1000-resaved.csv", 1.47), ("g3x.csv", 2.4), ("dynon.csv", 2.8),
        ("glider-no-heading.igc", 0.64),
    ],
)  # fmt: skip
def test_the_wind_is_as_near_the_avionics_as_a_plain_triangle_or_circle_fit(name, plain_mps):
    summary = flighttest.estimate_wind(FOLDER / name).summary
    assert summary["logged_wind_difference"]["median_mps"] <= plain_mps + 0.2 and summary["passed"]
