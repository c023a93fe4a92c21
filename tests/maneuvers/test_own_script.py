"""A user's script flies as it does under stock JSBSim, and gets what the card adds."""

import os
import re
import shutil
import subprocess
import sys
from contextlib import chdir
from pathlib import Path

import jsbsim
import numpy as np
import pandas as pd
import pytest
from flights import checked, fly, prepare

import flighttest
from flighttest.errors import BadKey, InputError
from flighttest.sim.model import stock_root

SCRIPTS = sorted(path.name for path in (stock_root() / "scripts").glob("*.xml") if b"<runscript" in path.read_bytes())
# Flown whole, the scripts take many minutes. The balloon's alone has 72 million steps.
MOST_STEPS = int(os.environ.get("FLIGHTTEST_SCRIPT_STEPS", 6000))
STATE = [
    "simulation/sim-time-sec", "position/h-sl-ft", "position/lat-geod-rad", "position/long-gc-rad", "attitude/phi-rad",
    "attitude/theta-rad", "attitude/psi-rad", "velocities/u-fps", "velocities/w-fps", "inertia/weight-lbs",
]  # fmt: skip
FINALS = {f"m{number}": {"property": name, "take": "final"} for number, name in enumerate(STATE)}
GLIDE = {"script": str(Path(__file__).parents[2] / "examples/own_script/glide.xml")}
ALOFT = GLIDE | {"properties": {"ic/h-sl-ft": 3000, "ic/vc-kts": 70}}


def under_stock_jsbsim(root, script):
    """The steps of the `jsbsim` command, at the script's own time step. None if it does not run there."""
    jsbsim.set_logger(jsbsim.FGLogger())
    fdm = jsbsim.FGFDMExec(str(root))
    fdm.set_engine_path(str(stock_root() / "engine"))
    fdm.set_systems_path(str(stock_root() / "systems"))
    fdm.disable_output()
    try:
        if not fdm.load_script(str(script)):
            return None
        fdm.run_ic()
        if (mode := fdm.get_ic().trim_requested()) != jsbsim.TrimMode.NONE:
            jsbsim.FGTrim(fdm, mode).do_trim()
        while fdm.run():
            pass
    except jsbsim.BaseError:
        return None
    return [fdm[name] for name in STATE]


@pytest.mark.parametrize("name", SCRIPTS)
def test_every_stock_script_ends_as_under_stock_jsbsim(name, tmp_path):
    text = (stock_root() / "scripts" / name).read_text(encoding="utf-8")
    bare = re.sub(r"<!--.*?-->", "", text, flags=re.DOTALL)
    run = re.search(r"<run\s[^>]*>", bare)[0]
    end, step = (float(re.search(rf'{key}\s*=\s*"([^"]*)"', run)[1]) for key in ("end", "dt"))
    shortened = re.sub(r'end\s*=\s*"[^"]*"', f'end="{min(end, MOST_STEPS * step)}"', run)
    script = shutil.copytree(stock_root() / "scripts", tmp_path / "scripts", ignore=lambda *_: SCRIPTS) / name
    script.write_text(bare.replace(run, shortened), encoding="utf-8")
    aircraft = re.search(r'<use[^>]*aircraft="([^"]*)"', bare)[1]
    if not (stock_root() / "aircraft" / aircraft).is_dir():
        pytest.skip("its aircraft does not ship with jsbsim")
    model = shutil.copytree(stock_root() / "aircraft" / aircraft, tmp_path / "aircraft" / aircraft) / f"{aircraft}.xml"
    # The 737 would listen on the network.
    model.write_bytes(re.sub(rb"<input\s[^>]*port=([^>]*/>|.*?</input>)", b"", model.read_bytes(), flags=re.DOTALL))
    with chdir(tmp_path):
        expected = under_stock_jsbsim(tmp_path, script)
    if expected is None or not np.isfinite(expected).all():
        pytest.skip("it does not run under stock JSBSim")
    flown = checked("script", script=str(script), measure=FINALS)
    assert list(flown.measured.values()) == expected
    assert flown.metrics["duration_s"] > 0 and (np.diff(flown.log["time_s"]) > 0).all()


def test_the_card_adds_wind_and_the_aircraft_keeps_its_airspeed():
    still, windy = checked("script", **ALOFT), checked("script", wind={"speed": "10 m/s", "from": "270 deg"}, **ALOFT)
    assert windy.truth["wind_east_mps"][1:] == pytest.approx(10)
    assert windy.truth["cas_mps"][1:] == pytest.approx(still.truth["cas_mps"][1:], abs=0.15)
    assert windy.truth["east_m"][-1] - still.truth["east_m"][-1] == pytest.approx(1200, abs=15)


def test_the_card_adds_turbulence_by_the_cases_seed():
    one, other = (fly("script", seed, turbulence=2, **ALOFT).metrics for seed in (5, 6))
    assert one["gust_vertical_sigma_mps"] != other["gust_vertical_sigma_mps"]
    assert one["gust_vertical_sigma_mps"] == pytest.approx(one["gust_vertical_expected_mps"], rel=0.4)


def test_repeats_seed_the_scripts_own_turbulence(tmp_path):
    severity = '<property value="3">atmosphere/turbulence/milspec/severity</property><event'
    (tmp_path / "rough.xml").write_text(Path(GLIDE["script"]).read_text().replace("<event", severity, 1))
    test = ALOFT | {"name": "t", "maneuver": "script", "script": tmp_path / "rough.xml", "repeats": 2}
    run = flighttest.run({"test": [test]}, tmp_path / "run", jobs=1)
    assert run.passed and run.cases["flight.gust_vertical_sigma_mps"].nunique() == 2
    assert "could not be drawn" not in (tmp_path / "run" / "report.html").read_text(encoding="utf-8")


def test_its_folder_flies_under_the_stock_command_and_has_no_socket_or_other_log(tmp_path):
    extra = '<input port="5139"/><output type="SOCKET" name="localhost" port="1138"/><output name="x.csv"/></runscript>'
    (tmp_path / "loud.xml").write_text(Path(GLIDE["script"]).read_text().replace("</runscript>", extra))
    keys = ALOFT | {"script": str(tmp_path / "loud.xml"), "wind": {"speed": "5 m/s"}, "turbulence": 1}
    flown = fly("script", **keys)
    files = flown.assembly.script().files()
    assert not re.search(rb"port=|x\.csv", b"".join(files.values()))
    flown.assembly.script().write(tmp_path / "out")
    command = [sys.executable, "-m", "jsbsim.script", *files["command.txt"].decode().split()[1:]]
    subprocess.run(command, cwd=tmp_path / "out", check=True, capture_output=True)
    logged = pd.read_csv(tmp_path / "out" / "flight.csv").iloc[1000]
    assert logged["/fdm/jsbsim/position/h-sl-ft"] * 0.3048 == pytest.approx(
        flown.truth.at("altitude_m", logged["Time"])
    )


def test_an_edit_to_the_script_or_its_aircraft_flies_it_again(tmp_path):
    model = shutil.copytree(stock_root() / "aircraft/c172p", tmp_path / "aircraft/c172p") / "c172p.xml"
    (tmp_path / "scripts").mkdir()
    script = Path(shutil.copy(GLIDE["script"], tmp_path / "scripts"))
    card = {"test": [ALOFT | {"name": "t", "maneuver": "script", "script": script}]}
    flown = [flighttest.run(card, tmp_path / "run", jobs=1).effort["flown"] for _ in range(2)]
    for path, old, new in ((script, '"120"', '"9"'), (model, "174", "170")):
        path.write_text(path.read_text().replace(old, new))
        flown.append(flighttest.run(card, tmp_path / "run", jobs=1).effort["flown"])
    assert flown == [1, 0, 1, 1]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"c172p"', '"c172q"', "its aircraft 'c172q' is not in"),
        ('"reset00"', '"rest00"', "line 3: there are no initial conditions .* 'reset00'"),
        ('dt="0.01"', 'dt="0"', "line 4: <run> needs a dt above zero"),
        (' value="-0.05"', "", "line 13: a <set> needs a value"),
        ("sim-time-sec ge 0", "sim-time-sec", "JSBSim cannot load"),
        ("runscript", "fdm_config", "is not a JSBSim script"),
    ],
)
def test_a_faulty_script_is_refused_with_its_line(old, new, words, tmp_path):
    (tmp_path / "bad.xml").write_text(Path(GLIDE["script"]).read_text().replace(old, new))
    with pytest.raises(InputError, match=words):
        checked("script", script=str(tmp_path / "bad.xml"))


@pytest.mark.parametrize(
    "keys", [{"aircraft": "c310"}, {"lead_in": "5 s"}, {"controller": "autopilot"}, {"estimators": ["windshear-ekf"]}]
)
def test_what_a_script_cannot_have_is_refused(keys):
    with pytest.raises(BadKey, match=f"^{next(iter(keys))}: .*script"):
        prepare("script", **GLIDE, **keys).check()
