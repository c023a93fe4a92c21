"""Flights that go wrong in JSBSim are recognised, each with its reason."""

import pytest
from flights import prepare

from flighttest.errors import FlightFailure
from flighttest.sim.expression import choose, prop
from flighttest.sim.state import truth
from flighttest.sim.system import System

STICK_BACK_AT_IDLE = {"fcs/elevator-cmd-norm": -1.0, "fcs/throttle-cmd-norm[0]": 0.0, "fcs/throttle-cmd-norm[1]": 0.0}


def sabotaged(tmp_path, forced, after_s=5.0, **keys):
    """Fly a short turn in which properties are forced to other values from `after_s` on."""
    assembly = prepare("turn", turns=0.4, speed_cycles=0, **keys)
    script = assembly.script()
    system = System("sabotage", "")
    for index, (target, value) in enumerate(forced.items()):
        system.let(f"value-{index}", choose(truth("time_s") > after_s, value, prop(target)), target)
    script.systems.append(system)
    script.write(tmp_path)
    assembly.check_flight(assembly.fly(tmp_path, script))


@pytest.mark.parametrize(
    ("forced", "keys", "reason"),
    [
        (STICK_BACK_AT_IDLE, {}, "^stalled at"),
        ({"atmosphere/gust-down-fps": (truth("time_s") - 5) * 3}, {"altitude": "60 m"}, "^hit the ground at"),
        ({"atmosphere/gust-down-fps": prop("guidance/escaping") / 0.0}, {}, r"^went NaN at 5\.\d s"),
        ({"fcs/aileron-cmd-norm": 1.0}, {}, "^lost control in roll at"),
        (STICK_BACK_AT_IDLE, {"after_s": -50.0}, "^failed to trim: stalled"),
    ],
)
def test_the_reason_is_the_first_thing_that_went_wrong(forced, keys, reason, tmp_path):
    with pytest.raises(FlightFailure, match=reason):
        sabotaged(tmp_path, forced, **keys)


def test_the_integrators_do_not_wind_up(tmp_path):
    """A downdraft holds the throttle on its stop for over 10 s; afterwards the speed must not overshoot."""
    assembly = prepare("turn", turns=0.4, speed_cycles=0)
    script = assembly.script()
    system = System("downdraft", "")
    time = truth("time_s")
    system.let("fps", choose(time < 30, (time > 0) * (time * 30 - time**2) / 4.5, 0.0), "atmosphere/gust-down-fps")
    script.systems.append(system)
    script.write(tmp_path)
    flight = assembly.fly(tmp_path, script)
    assert (flight["throttle"] == 1).sum() > 100
    assert (flight["ias_mps"] - flight["speed_command_mps"])[flight["time_s"] > 0].max() < 1.5
