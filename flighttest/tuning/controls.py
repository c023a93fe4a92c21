"""Finds the controls of a model that does not read JSBSim's usual levers.

A name makes an input a candidate. The tunnel then shows what it moves, which way and how far.
"""

import re
from collections.abc import Sequence

import numpy as np

from flighttest.physics.units import GRAVITY_MPS2
from flighttest.sim.aircraft.wiring import levers
from flighttest.tuning.bench import LEAST_MOMENT, LEAST_THRUST_MPS2, PITCHING, ROLLING, YAWING, Bench

_NO_CONTROL = re.compile(
    r"trim|flap(?!eron)|slat|spoil|brake|gear|steer|fail|damage|broken|service|lock|autopilot|(^|/)ap/|hold|enable"
    r"|factor|mult|scale|gain|coef|limit|offset|bias|revers|wind|gust|cmdle"
)
_THROTTLE = re.compile(r"thr(ottle|_|-|$)|motor|(^|[^a-z])esc|(thrust|power|engine|prop).*(cmd|command|lever)|cmd.*thr")
# The first pattern that fits gives a surface's tasks. With none, its greatest moment does.
_SURFACES = {
    r"elevon|taileron|te\d": ("elevator", "aileron"),
    r"rudev|ruddervator|v-?tail": ("elevator", "rudder"),
    r"elev|stab|canard|pitch": ("elevator",),
    r"ail|flaperon|roll": ("aileron",),
    r"rud|yaw": ("rudder",),
    r"cmd|command|servo|surface|stick|delta|(^|/)d[ear]($|[^a-z])": (),
}
# JSBSim's signs: a positive command pitches down, rolls right and yaws left.
_ACTS = {"elevator": (PITCHING, -1.0), "aileron": (ROLLING, 1.0), "rudder": (YAWING, -1.0)}
_TRAVELS_RAD = np.radians([10, 15, 20, 25, 30])
_MOST_THRUST_G = 4.0  # beyond any aeroplane's; a motor on a direct thruster gives a pound for each ft lb/s


def find_controls(held: Bench, inputs: Sequence[str], dead: Sequence[str]) -> dict[str, dict[str, float]]:
    """Wiring for those of the `dead` controls that some of the `inputs` can stand for."""
    found: dict[str, dict[str, float]] = {}
    for name in (name for name in inputs if not _NO_CONTROL.search(name.lower())):
        if _THROTTLE.search(name.lower()):
            size = 100.0 if re.search("pct|percent", name.lower()) else 1.0
            if "throttle" in dead and held.thrust_mps2(name, size) > LEAST_THRUST_MPS2:
                found.setdefault("throttle", {})[name] = size
            continue
        tasks = next((tasks for pattern, tasks in _SURFACES.items() if re.search(pattern, name.lower())), None)
        if tasks is None or not set(tasks or _ACTS) & set(dead):
            continue
        moments = held.moments(name, travel := _travel(held, name))
        for task in tasks or _shown_tasks(moments):
            axis, sign = _ACTS[task]
            if task in dead and abs(moments[axis]) > LEAST_MOMENT:
                found.setdefault(task, {})[name] = float(sign * np.sign(moments[axis]) * travel)
    return found


def gentler_throttle(held: Bench) -> dict[str, float] | None:
    """Wiring that makes full throttle about the aircraft's weight, where it is many times that."""
    if (thrust_g := held.thrust_mps2("held/throttle", 1.0) / GRAVITY_MPS2) < _MOST_THRUST_G:
        return None
    return dict.fromkeys(levers("throttle", held.held.model.engine_count), float(f"{1 / thrust_g:.2g}"))


def _shown_tasks(moments: np.ndarray) -> tuple[str, ...]:
    """A rudder rolls and an aileron yaws a little, but a surface that pitches as well is a mixed one."""
    lateral = "aileron" if abs(moments[ROLLING]) > abs(moments[YAWING]) else "rudder"
    pitching, turning = abs(moments[PITCHING]), abs(moments[_ACTS[lateral][0]])
    return (*(["elevator"] if pitching > 0.3 * turning else []), *([lateral] if turning > 0.03 * pitching else []))


def _travel(held: Bench, name: str) -> float:
    """The value for a full command: 1, or for an angle the one at which the surface reaches its stop."""
    if not (unit := re.search(r"(rad|deg)$", name.lower())):
        return 1.0
    travels = (_TRAVELS_RAD if unit[1] == "rad" else np.degrees(_TRAVELS_RAD)).round(3)
    effects = np.array([np.linalg.norm(held.moments(name, travel)) for travel in travels])
    return float(travels[np.argmax(effects >= 0.97 * effects.max())])
