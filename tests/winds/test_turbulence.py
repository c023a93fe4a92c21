import numpy as np
import pytest
from flights import fly, prepare

from flighttest.winds.turbulence import scale_length_m


@pytest.mark.parametrize(
    ("aircraft", "altitude", "turbulence"),
    [
        ("c310", "500 ft", {"severity": "light"}),
        ("c310", "1500 ft", {"severity": 2, "wind_at_20ft": "20 kt"}),
        ("c310", "3000 ft", {"severity": 2, "model": "tustin"}),
        ("737", "15000 ft", {"severity": "moderate"}),
    ],
)
def test_expected_intensity_is_what_jsbsim_gives(aircraft, altitude, turbulence):
    flown = fly("turn", aircraft=aircraft, altitude=altitude, turbulence=turbulence, turns=8, speed_deviation="0 m/s")
    for axis in ("horizontal", "vertical"):
        expected = flown.metrics[f"gust_{axis}_expected_mps"]
        assert flown.metrics[f"gust_{axis}_sigma_mps"] == pytest.approx(expected, rel=0.12)
    true = flown.truth
    north = true["gust_north_mps"]
    # A first-order filter's steps have the variance 2σ²·distance/L.
    length_m = (
        2 * flown.metrics["gust_horizontal_expected_mps"] ** 2 * true["tas_mps"].mean() * 0.1 / np.diff(north).var()
    )
    assert length_m == pytest.approx(scale_length_m(true["altitude_m"].mean())[0], rel=0.12)


@pytest.mark.parametrize(
    ("altitude", "turbulence"),
    [("9000 ft", {"severity": 1}), ("600 ft", {"severity": 3, "wind_at_20ft": "0 kt"})],
)
def test_a_setting_that_gives_no_turbulence_gets_a_warning(altitude, turbulence):
    flown = fly("turn", altitude=altitude, turbulence=turbulence, turns=0.1, speed_cycles=0)
    assert flown.metrics["gust_vertical_sigma_mps"] == 0
    assert "no turbulence" in flown.assembly.warnings()[0]


def test_a_surface_wind_without_a_severity_gets_a_warning():
    assembly = prepare("turn", altitude="600 ft", turbulence={"wind_at_20ft": "15 kt"})
    assert "no turbulence" in assembly.warnings()[0]


def test_seeds_give_different_gusts():
    first, second = (fly("turn", seed, turbulence=2, turns=0.2, speed_cycles=0).truth for seed in (2, 3))
    assert abs(np.corrcoef(np.diff(first["gust_down_mps"]), np.diff(second["gust_down_mps"]))[0, 1]) < 0.2
