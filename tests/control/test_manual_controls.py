"""Each control can be taken from the autopilot on its own, and given back."""

from dataclasses import replace

import pytest
from flights import prepare

from flighttest.sim import runner
from flighttest.sim.aircraft.wiring import CONTROLS

INTEGRALS = {"elevator": ["path", "elevator"], "aileron": ["aileron"], "rudder": ["rudder"], "throttle": ["speed"]}


@pytest.mark.parametrize("control", CONTROLS)
def test_a_manual_control_follows_its_value_and_its_integrals_wait(control, tmp_path):
    assembly = prepare("turn", lead_in="10 s")
    script = replace(assembly.script(), columns={})
    script.write(tmp_path)
    with runner.load(tmp_path, script) as simulation:
        fdm = simulation.fdm

        def fly(steps):
            for _ in range(steps):
                simulation.step()
            return {name: [fdm[f"autopilot/{x}-integral"] for x in parts] for name, parts in INTEGRALS.items()}

        before, value = fly(500), fdm[f"autopilot/{control}"] + 0.05
        fdm[f"autopilot/{control}-manual"], fdm[f"autopilot/{control}-manual-value"] = 1, value
        during = fly(100)
        assert fdm[f"fcs/{control}-cmd-norm"] == fdm[f"autopilot/{control}"] == value
        assert [name for name in CONTROLS if during[name] == before[name]] == [control]
        fdm[f"autopilot/{control}-manual"] = 0
        assert fly(100)[control] != before[control]
        assert fdm[f"autopilot/{control}"] != value
