"""Models that were written for FlightGear, or for an older JSBSim."""

import subprocess
import sys

import pytest
from hangar import edit
from lxml import etree
from small_models import measured, system, throttle_times, times, tuned, uav

import flighttest
from flighttest.errors import InputError
from flighttest.sim.model import load_model, locate


@pytest.fixture(scope="module")
def plain():
    return measured(locate("ft-uav")).clean


def same(found, plain):
    return (found.stall.speed_mps, found.top_speed_mps) == pytest.approx(
        (plain.stall.speed_mps, plain.top_speed_mps), rel=0.01
    )


def set_file(folder, body="", aero="plane", name="plane", include=""):
    include = f' include="{include}"' if include else ""
    text = f"<PropertyList{include}><sim><flight-model>jsb</flight-model><aero>{aero}</aero></sim>{body}</PropertyList>"
    (folder / f"{name}-set.xml").write_text(text)
    return folder / f"{name}-set.xml"


def nasal(folder, text):
    (folder / "Nasal").mkdir()
    (folder / "Nasal" / "engine.nas").write_text(f"# Starts it.\n{text}\n")


def test_it_moves_flightgears_controls_with_flightgears_signs(plain, tmp_path):
    changes = [(f"<input>fcs/{name}-cmd-norm", f"<input>/controls/flight/{name}") for name in ("elevator", "aileron")]
    changes += [("<input>fcs/rudder-cmd-norm", "<input>-/controls/flight/rudder")]
    tuner = measured(uav(tmp_path, *changes))
    assert not tuner.hosted.wiring
    for name in ("elevator", "aileron", "rudder"):
        assert tuner.clean.responses[2].control[name] == pytest.approx(
            plain.responses[2].control[name], rel=0.02, abs=0.01
        )


def test_unset_properties_in_functions_and_switches_do_not_stop_it(plain, tmp_path):
    channel = """<system name="s"><channel name="c" execute="/sim/own/on">
        <summer name="s/x"><input>/sim/a</input></summer></channel></system>"""
    drag = (
        "<v>0.04</v>\n      </product></function>\n      <!-- 1 /",
        "<sum><v>0.04</v><p>/sim/ice[2]mass</p></sum></product></function><!-- 1 /",
    )
    tuner = measured(uav(tmp_path, drag, channel))
    assert same(tuner.clean, plain)
    assert "They are 0: /sim/ice[2]/mass, /sim/a." in tuner.notes[0]


def test_a_property_that_turns_up_unset_in_flight_fails_the_case_and_not_the_process(tmp_path):
    main = uav(tmp_path, times("drag-sideslip", "/sim/later"))
    profile = (locate("ft-uav").parents[2] / "autopilot/ft-uav.toml").read_text(encoding="utf-8")
    (tmp_path / "old.toml").write_text(profile.replace('"ft-uav"', f'"{main.name}"'), encoding="utf-8")
    code = """if True:
        import gc, flighttest
        card = {"test": [{"name": "t", "maneuver": "turn", "aircraft": "old.toml"}]}
        print(flighttest.run(card, "run", jobs=1).cases.to_csv())
        gc.collect()"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, cwd=tmp_path)
    assert done.returncode == 0
    assert "plane.xml, line" in done.stdout
    assert "/sim/later does not exist" in done.stdout
    assert "old.toml does not record its model's files" in done.stderr


def test_initial_values_come_from_the_set_file_its_includes_and_its_cruise_state(plain, tmp_path):
    main = uav(tmp_path, times("lift-wing", "own/wing"), system(throttle_times("/systems/bus[1]/on"), ["own/wing"]))
    (tmp_path / "base.xml").write_text(
        "<PropertyList><fdm><jsbsim><own><wing>0.5</wing></own></jsbsim></fdm></PropertyList>"
    )
    bus = "<systems><bus/><bus><on type='bool'>{}</on></bus></systems>"
    state = f"<sim><state><name>cruising</name><overlay>{bus.format('true')}</overlay></state></sim>"
    set_file(tmp_path, bus.format("false") + state.replace("<sim>", "<sim n='0'>"), include="Aircraft/Plane/base.xml")
    found = measured(main).clean
    assert found.stall.speed_mps == pytest.approx(2**0.5 * plain.stall.speed_mps, rel=0.03)


def test_an_unset_multiplier_is_one(plain, tmp_path):
    tuner = measured(
        uav(tmp_path, times("drag-friction", "/tuning/drag-factor"), times("lift-wing", "/own/wing-intact"))
    )
    assert same(tuner.clean, plain)
    assert all(name in " ".join(tuner.notes) for name in ("/tuning/drag-factor", "/own/wing-intact"))


@pytest.mark.parametrize("part", ["wing", "engines"])
def test_a_declared_multiplier_is_named_with_the_lines_that_cure_it(part, plain, tmp_path):
    changes = (
        [times("lift-wing", "own/k"), system("", ["own/k"])]
        if part == "wing"
        else [system(throttle_times("own/k"), ["own/k"])]
    )
    with pytest.raises(InputError, match=f"its {part} give.*declares own/k") as refusal:
        tuned(main := uav(tmp_path, *changes))
    assert '\n[properties]\n"own/k" = 1' in str(refusal.value)
    assert same(measured(main, properties={"own/k": 1}).clean, plain)


def test_switches_and_pressures_that_a_script_would_turn_on_are_found(plain, tmp_path):
    gate = """<switch name="own/gate"><default value="0"/><test value="1">
        /own/battery eq 1
        /own/pressure[1] gt 900
        /own/engine-failed eq 0</test></switch>
        <switch name="own/lamp"><default value="0"/><test value="1">/own/light eq 1</test></switch>"""
    tuner = measured(uav(tmp_path, system(gate + throttle_times("own/gate"))))
    assert {name for name, value in tuner.properties.items() if value and "own" in name} == {
        "/own/battery",
        "/own/pressure[1]",
    }
    assert same(tuner.clean, plain)


def test_thrust_from_flightgears_scripts_is_refused_as_such(tmp_path):
    force = """<external_reactions><force name="engine" frame="BODY">
        <location unit="M"><x>0</x><y>0</y><z>0</z></location>
        <direction><x>1</x><y>0</y><z>0</z></direction>{}</force></external_reactions>"""

    def glider(root):
        root.remove(root.find("propulsion"))

    nasal(tmp_path, 'setprop("fdm/jsbsim/external_reactions/engine/magnitude", power / speed);')
    with pytest.raises(InputError, match=r"computed in FlightGear's scripts.*Nasal/engine.nas, line 2"):
        tuned(uav(tmp_path, glider, force.format("")))
    # The same force from a function of the throttle flies.
    function = "<function><product><value>2</value><property>fcs/throttle-cmd-norm</property></product></function>"
    result = tuned(uav(tmp_path, glider, force.format(function)))
    assert result.excess <= 1
    assert result.proofs[-1].flight["thrust_n"].mean() > 1


def test_a_typo_is_named_by_the_users_file_and_line(tmp_path):
    def split(root):
        (tmp_path / "Mass.xml").write_bytes(b"\n\n" + etree.tostring(section := root.find("mass_balance")))
        section.clear()
        section.set("file", "Mass")

    main = uav(tmp_path, ("2.0</emptywt>", "2.0.0</emptywt>"), split)
    line = next(n for n, text in enumerate((tmp_path / "Mass.xml").read_text().split("\n"), 1) if "2.0.0" in text)
    for given in (None, {"properties": {"fcs/flap-cmd-norm": 0}}):
        with pytest.raises(InputError, match=rf"Mass.xml, line {line}: .*2.0.0"):
            flighttest.tune(main, tmp_path / "p.toml", given=given)


def test_a_table_that_an_older_jsbsim_read_is_read_the_same(plain, tmp_path):
    tuner = measured(uav(tmp_path, ("0.17   1.12", "+0.17+1.12")))
    assert same(tuner.clean, plain)
    assert "uneven rows" in tuner.notes[0]
    with pytest.raises(InputError, match=r"plane.xml, line \d+: "):
        tuned(uav(tmp_path, ("0.17   1.12", "0.17   1.1.2")))


@pytest.mark.parametrize(
    "change", [("<fdm_config ", '<fdm_config xsi:noNamespaceSchemaLocation="a.xsd" '), ('"1.0" enc', '"2.0" enc')]
)
def test_it_reads_what_jsbsims_parser_reads(change, tmp_path):
    assert load_model(str(uav(tmp_path, change))).sources["plane.xml"] == load_model("ft-uav").sources["ft-uav.xml"]


def motor(path, watts):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f'<electric_engine><power unit="WATTS">{watts}</power></electric_engine>')


def filed_motor(root):
    root.find("propulsion/engine").set("file", "motor")
    root.find("propulsion/engine").remove(root.find("propulsion/engine/electric_engine"))


def test_an_engine_is_looked_for_in_jsbsims_order(tmp_path):
    import jsbsim

    main = uav(tmp_path / "aircraft" / "plane", filed_motor)
    places = [main.parent / "Engines", main.parent / "engine", tmp_path / "engine", main.parent]
    for watts, place in enumerate(places, start=201):
        motor(place / "motor.xml", watts)
    for watts, place in enumerate(places, start=201):
        assert f">{watts}<".encode() in load_model(str(main)).engine_files[0][1]
        if place != main.parent:  # JSBSim itself does not look there
            fdm = jsbsim.FGFDMExec(str(tmp_path))
            fdm.set_debug_level(0)
            fdm.load_model("plane")
            fdm["fcs/throttle-cmd-norm"] = 1
            fdm.run_ic()
            assert fdm["propulsion/engine/power-hp"] * 745.7 == pytest.approx(watts, abs=0.2)
        (place / "motor.xml").unlink()
    with pytest.raises(InputError, match=r"plane.xml, line \d+: the aircraft needs the file 'motor'"):
        load_model(str(main))


def test_files_are_found_from_the_packages_root_and_in_any_case(tmp_path):
    main = uav(tmp_path / "FDM", filed_motor, '<system file="FDM\\Parts\\lamp"/>')
    motor(tmp_path / "Engines" / "Motor.xml", 230)
    (tmp_path / "FDM" / "Parts").mkdir()
    (tmp_path / "FDM" / "Parts" / "lamp.xml").write_text('<system name="lamp"/>')
    named = set_file(tmp_path, aero="FDM/plane")
    models = [load_model(str(path)) for path in (main, named, tmp_path)]
    assert len({model.digest() for model in models}) == 1
    assert models[0].find("system[@name = 'lamp']")
    edit(named, lambda root: setattr(root.find("sim/flight-model"), "text", "yasim"))
    with pytest.raises(InputError, match="is 'yasim'"):
        load_model(str(named))


def test_a_copy_is_not_adapted_twice(tmp_path):
    """A worker of a cluster reads the copy, without the package."""
    first = load_model(str(uav(tmp_path, times("lift-wing", "/velocities/mach"))))
    (tmp_path / "plane.xml").write_bytes(first.document)
    assert load_model(str(tmp_path / "plane.xml")).document == first.document
