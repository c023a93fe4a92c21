"""A script's folder, taken away and flown by the stock command."""

import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest
from flights import fly, prepare

from flighttest.errors import FlightFailure
from flighttest.sim import runner
from flighttest.sim.expression import choose, clip, lookup, wrapped
from flighttest.sim.script import CSV_FILE
from flighttest.sim.state import truth
from flighttest.sim.system import System

WIND = {"speed": "8 m/s", "from": "60 deg"}


@pytest.mark.parametrize(
    ("name", "keys"),
    [("turn", {"turns": 0.5, "speed_cycles": 0.5}), ("cruise", {}), ("approach", {})],
)
def test_the_stock_command_flies_the_same_trajectory(name, keys, tmp_path):
    flown = fly(name, turbulence="light", wind=WIND, **keys)
    script = flown.assembly.script()
    script.write(tmp_path / "written")
    folder = (tmp_path / "written").rename(tmp_path / "taken away")
    program, *arguments = shlex.split((folder / "command.txt").read_text())
    program = shutil.which(program, path=Path(sys.executable).parent)
    subprocess.run([program, *arguments], cwd=folder, check=True, capture_output=True)
    stock = pd.read_csv(folder / CSV_FILE)
    assert len(flown.flight) - len(stock) in (0, 1)  # ours also records the last instant
    for column in ("lat_deg", "lon_deg", "altitude_m", "heading_rad", "tas_mps", "gust_down_mps"):
        source, factor = script.columns[column]
        assert np.allclose(stock[f"/fdm/jsbsim/{source}"] * factor, flown.flight[column][: len(stock)], 0, 1e-9)


@pytest.mark.parametrize("name", ["turn", "cruise", "approach"])
def test_jsbsim_meets_the_wind_field(name):
    true = fly(name, wind=WIND).truth
    expected = true.wind.velocity_mps(true["north_m"], true["east_m"], true["altitude_m"])
    assert np.abs(expected).max() > 3
    assert np.abs(true.table[["wind_north_mps", "wind_east_mps", "wind_down_mps"]] - expected).max().max() < 0.002


def test_the_steady_wind_comes_from_where_the_card_says():
    true = fly("turn", wind=WIND).truth
    assert (true["wind_north_mps"].mean(), true["wind_east_mps"].mean()) == pytest.approx((-4, -6.928), abs=1e-3)


def test_the_speed_loop_flies_the_faulty_indicator():
    true = fly("turn").truth
    slowest = true["speed_command_mps"].argmin()
    # 37.3 m/s is 855 Pa. The paper's curve adds 80 Pa to a true 775 Pa, which is 35.5 m/s.
    assert true["ias_mps"][slowest] == pytest.approx(37.3, abs=0.1)
    assert true["cas_mps"][slowest] == pytest.approx(35.5, abs=0.1)
    assert np.ptp(np.unwrap(true["heading_rad"])) == pytest.approx(2.5 * 2 * np.pi, abs=0.02)
    assert true["time_s"][-1] == 600


def test_expressions_mean_in_jsbsim_what_they_mean_in_numpy(tmp_path):
    assembly = prepare("turn", turns=0.05, speed_cycles=0, lead_in="0 s")
    script = assembly.script()
    system = System("check", "")
    t = system.let("t", truth("time_s"))
    u, v = system.let("u", 2 * t), system.let("v", -t)
    axes = np.array([0, 30.0]), np.array([0, 20.0, 60.0]), np.array([-40.0, -3.0, -1.0, 0.0])
    a, b, c = np.meshgrid(*axes, indexing="ij")
    formulas = {
        "mixed": (clip(np.sin(t) - t**2 / 50, -1, 0.5), lambda x: np.clip(np.sin(x) - x**2 / 50, -1, 0.5)),
        "choice": (choose((t > 2.05) & (t < 5.05), t, -1.0), lambda x: np.where((x > 2.05) & (x < 5.05), x, -1)),
        "folded": (((3 * t / 4 - 1) * 2 + 0 * u + 5) ** 0.5 - (2 - t), lambda x: np.sqrt(1.5 * x + 3) - 2 + x),
        "vanished": (0 * t + 1 / (t + 1 - 0), lambda x: 1 / (x + 1)),
        "angle": (wrapped(t), lambda x: (x + np.pi) % (2 * np.pi) - np.pi),
        "table": (lookup(a + 10 * b + 100 * c, *zip((t, u, v), axes, strict=True)), lambda x: -79 * x),
    }
    for name, (expression, _) in formulas.items():
        system.let(name, expression)
        script.columns[name] = (f"check/{name}", 1.0)
    script.systems.append(system)
    script.write(tmp_path)
    flight = runner.fly(tmp_path, script)
    for name, (_, function) in formulas.items():
        assert np.allclose(flight[name], function(flight["time_s"].to_numpy()), atol=1e-6), name


def test_jsbsims_own_errors_become_a_reason_and_print_nothing(tmp_path, capfd):
    assembly = prepare("turn")
    script = assembly.script()
    script.write(tmp_path)
    shutil.rmtree(tmp_path / "engine")
    with pytest.raises(FlightFailure, match="JSBSim error"):
        runner.fly(tmp_path, script)
    assert capfd.readouterr() == ("", "")


def test_a_flight_in_this_process_holds_no_file_open_and_leaves_none(tmp_path):
    assembly = prepare("turn")
    script = assembly.script()
    script.write(tmp_path)
    written = sorted(tmp_path.rglob("*"))
    with runner.load(tmp_path, script) as simulation:
        assert simulation.step()
        assert not [file for file in psutil.Process().open_files() if Path(file.path).is_relative_to(tmp_path)]
        assert sorted(tmp_path.rglob("*")) == written


def test_the_stock_command_suits_every_shell_and_the_compiled_jsbsim():
    assembly = prepare("turn")
    assert re.fullmatch(r"jsbsim( --[a-z-]+=[\w.]+)+\n", assembly.script().files()["command.txt"].decode())
