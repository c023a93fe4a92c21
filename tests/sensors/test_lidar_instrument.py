"""The lidar against the lidar equation worked by hand, plain geometry, and its own stated noise."""

import numpy as np
import pandas as pd
import pytest
from flights import fly
from scipy.spatial.transform import Rotation

from flighttest.sensors.lidar import Lidar, Scanner
from flighttest.winds.field import WindField


def readings(level):
    """Each bin's error, with the scans table."""
    scans, exact = (fly("cruise", lidar=keys).log.scans for keys in ({"backscatter": level}, {"noise": "0 m/s"}))
    return scans.assign(error=scans["line_of_sight_mps"] - exact["line_of_sight_mps"])


def test_snr_at_the_focus_is_the_lidar_equation():
    # 0.4 · 19.76 kW · 25 m · 1.8e-8 · 0.98^1.2 · π·0.06²/(4·600²) = 2.727e-11 W, over h·f·B = 2.461e-11 W.
    # At the focus only refractive turbulence is left in eq. 10: S₀ = 0.952 m, so 1.0005.
    assert Lidar.parse({"gain_db": 0}).snr(600.0) == pytest.approx(1.1075, rel=2e-3)
    # At 100 m the defocus term is (5/6 · 9.196)² = 58.7, and the solid angle is 36 times as large.
    assert Lidar.parse({"gain_db": 0}).snr(100.0) == pytest.approx(1.108 * 36 / 0.98 / 59.72, rel=3e-3)
    assert Lidar.parse({"backscatter": "a"}).snr(600.0) == pytest.approx(0.11075, rel=2e-3)


def test_beams_follow_position_and_attitude():
    state = {"roll_rad": 0.3, "pitch_rad": 0.1, "heading_rad": 2.0, "north_m": 50.0, "east_m": -20.0}
    velocity = {"v_north_mps": -80.0, "v_east_mps": 170.0, "v_down_mps": -9.0}
    flight = pd.DataFrame([{"time_s": 0.0, "altitude_m": 3000.0, **state, **velocity}])
    gradient = np.array([[1, -2, 3], [2, 1, -1], [-3, 2, 1]]) * 1e-3

    class Linear(WindField):
        def components(self, north, east, altitude, let):
            return np.moveaxis(np.stack([north, east, -altitude], axis=-1) @ gradient, -1, 0)

    scans = Scanner(Lidar.parse({"noise": "0 m/s"}), 0.03, seed=2).scans(
        flight.assign(tas_mps=200.0), Linear().along_beams_mps
    )
    assert np.degrees(scans["elevation_rad"].unique() + 0.03) == pytest.approx([10, -10])
    turned = Rotation.from_euler("ZYX", [2.0, 0.1, 0.3]) * Rotation.from_euler("Y", scans[["elevation_rad"]].to_numpy())
    beam = turned.apply([1, 0, 0])
    air = ([50, -20, -3000] + beam * scans[["range_m"]].to_numpy()) @ gradient
    assert scans["line_of_sight_mps"].to_numpy() == pytest.approx(((air - list(velocity.values())) * beam).sum(axis=1))


@pytest.mark.parametrize("level", ["standard", "a", "d"])
def test_the_peak_fit_is_unbiased_and_knows_its_noise(level):
    scans = readings(level).query("200 <= range_m <= 700")
    ratio = scans["error"] / scans["sigma_mps"]
    assert abs(ratio.mean()) < 0.1
    assert ratio.std() == pytest.approx(1, abs=0.15)


def test_noise_outliers_and_dropouts_follow_from_backscatter():
    standard, a, d, e = (readings(level) for level in ("standard", "a", "d", "e"))
    noise = [scans["error"].abs().median() for scans in (standard, a, d, e)]
    assert noise == sorted(noise)
    assert a["error"].abs().max(skipna=False) < 3
    near, far = e.query("350 <= range_m <= 550"), e.query("range_m >= 900")
    assert near["error"].isna().mean() < 0.01 < far["error"].isna().mean()
    assert (near["error"].abs() > 10).mean() < 0.01 < (far["error"].abs() > 10).mean()


def test_white_noise_has_its_sigma():
    noisy, exact = (fly("cruise", lidar={"noise": noise}).log.scans for noise in ("0.9 m/s", "0 m/s"))
    assert (noisy["line_of_sight_mps"] - exact["line_of_sight_mps"]).std() == pytest.approx(0.9, rel=0.03)
    assert (noisy["range_m"].nunique(), noisy["time_s"].nunique()) == (40, 151)


def test_the_ground_stops_the_lower_beam():
    scans = fly("cruise", altitude="100 m", true_airspeed="150 m/s", field={"circulation": "0 m^2/s"}).log.scans
    seen = scans["line_of_sight_mps"].notna().groupby([scans["beam"], scans["range_m"]]).mean()
    assert seen[1].min() == 1 and seen[2][:500.0].min() == 1
    assert seen[2][650.0:].mean() < 0.3  # noise alone passes for a peak now and then
