import pytest
from flights import fly


@pytest.mark.parametrize(("severity", "altitude_m", "sideslip_deg", "speed_mps"), [(0, 5, 0.1, 0.2), (2, 15, 0.7, 0.8)])
def test_the_default_turn_tracks_its_commands(severity, altitude_m, sideslip_deg, speed_mps):
    metrics = fly("turn", turbulence=severity).metrics
    assert metrics["altitude_error_max_m"] < altitude_m
    assert metrics["sideslip_rms_deg"] < sideslip_deg
    assert metrics["speed_error_rms_mps"] < speed_mps
    assert metrics["stall_margin_mps"] > 0
