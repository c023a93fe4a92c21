"""A loiter as a mission in MAVLink's plain-text format, which QGroundControl and Mission Planner both open."""

import math
from typing import NamedTuple

from flighttest.design.solution import Solution

# MAVLink's MAV_CMD and MAV_FRAME. PX4 has no loiter by turns, so each speed is a loiter by time.
_WAYPOINT, _LOITER_TIME, _RETURN_TO_LAUNCH, _CHANGE_SPEED = 16, 19, 20, 178
_ABOVE_SEA, _NO_PLACE, _ABOVE_HOME = 0, 2, 3
_AIRSPEED, _SAME_THROTTLE = 0, -1


class Stage(NamedTuple):
    speed_mps: float  # indicated
    duration_s: int  # with the change to that speed


def stages(solution: Solution) -> list[Stage]:
    holds = solution.pattern.holds
    ends_s = [0, *(round(hold.end_s) for hold in holds)]
    tenths = [solution.problem.limits.whole_steps(hold.speed_mps, 0.1) for hold in holds]
    return [Stage(speed / 10, end - start) for speed, start, end in zip(tenths, ends_s, ends_s[1:], strict=False)]


def mission_text(solution: Solution) -> str:
    """It has no take-off and no landing. With no centre given, its places are 0° N 0° E."""
    problem = solution.problem
    assert solution.radius_m is not None
    latitude, longitude = map(math.degrees, problem.centre_rad or (0.0, 0.0))
    # Frame, command and seven parameters. The first item is the home, which the autopilot replaces with its own.
    items: list[tuple[float, ...]] = [(_ABOVE_SEA, _WAYPOINT, 0, 0, 0, 0, latitude, longitude, 0.0)]
    for stage in stages(solution):
        centre = latitude, longitude, round(problem.turn.altitude_m, 1)
        items.append((_NO_PLACE, _CHANGE_SPEED, _AIRSPEED, stage.speed_mps, _SAME_THROTTLE, 0, 0, 0, 0))
        items.append((_ABOVE_HOME, _LOITER_TIME, stage.duration_s, 0, solution.radius_m, 0, *centre))  # clockwise
    items.append((_NO_PLACE, _RETURN_TO_LAUNCH, 0, 0, 0, 0, 0, 0, 0))
    rows = ([number, int(number == 0), *item, 1] for number, item in enumerate(items))
    return "QGC WPL 110\n" + "".join("\t".join(f"{value:.10g}" for value in row) + "\n" for row in rows)
