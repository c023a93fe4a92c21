"""Everything that the tuner measures in the tunnel, for one loading."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from flighttest.control.profile import Loading
from flighttest.errors import FlightFailure
from flighttest.sim.model import Model
from flighttest.tuning import envelope
from flighttest.tuning.envelope import Stall, Trim
from flighttest.tuning.response import Response, measure_response
from flighttest.tuning.tunnel import ALTITUDE_M, ROLL, SPEED, Controls, Tunnel, level, tunnel

_SCHEDULE_POINTS = 6
_MISSING = re.compile(r"property (\S+) does not exist")
_MOST_MISSING = 40


@dataclass(frozen=True)
class Survey:
    loading: Loading
    positions: dict[str, float]
    mixture: float | None
    stall: Stall
    top_speed_mps: float
    responses: list[Response]  # by rising speed


def refuse_by_kind(model: Model) -> None:
    """Raise FlightFailure for what is plainly no powered aeroplane."""
    if model.find("buoyant_forces/gas_cell"):
        raise FlightFailure("it is a balloon or an airship, and the autopilot flies on a wing")
    if "rotor" in model.parts():
        raise FlightFailure("it is a rotorcraft, and the autopilot flies on a wing")
    if model.parts() == {"rocket_engine", "nozzle"}:
        raise FlightFailure("it is a rocket, which cannot hold level flight for minutes")
    if not model.engine_count:
        raise FlightFailure("it has no engine, so it cannot hold its altitude and speed")


def engine_properties(model: Model) -> dict[str, float]:
    """What keeps piston engines running, and propellers at their highest speed."""
    properties: dict[str, float] = {}
    if "piston_engine" in model.parts():
        properties |= {"propulsion/magneto_cmd": 3, "propulsion/starter_cmd": 1}
    if "propeller" in model.parts():
        properties |= {f"fcs/advance-cmd-norm[{engine}]": 1 for engine in range(model.engine_count)}
    return properties


def unset_properties(model: Model, given: Mapping[str, float], time_step_s: float) -> dict[str, float]:
    """A zero for each property that the model reads and expects a host simulator to set."""
    unset: dict[str, float] = {}
    while True:
        try:
            with tunnel(model, {**unset, **given}, time_step_s) as held:
                held.fdm["propulsion/set-running"] = -1
                held.run(1.0)
            return unset
        except FlightFailure as failure:
            missing = _MISSING.search(str(failure))
            if not missing or missing[1] in unset or len(unset) > _MOST_MISSING:
                raise FlightFailure(f"it does not load ({failure})") from None
            unset[missing[1]] = 0


def tanks_lb(model: Model, properties: Mapping[str, float], time_step_s: float) -> list[tuple[float, float]]:
    """Each tank's content as the model comes, and its capacity."""
    tanks = []
    with tunnel(model, properties, time_step_s) as held:
        for index in range(len(model.find("propulsion/tank"))):
            name = f"propulsion/tank[{index}]/contents-lbs"
            content, held.fdm[name] = held.fdm[name], 1e9  # JSBSim clips it to the capacity
            tanks.append((content, held.fdm[name]))
    return tanks


def survey(model: Model, properties: Mapping[str, float], loading: Loading, time_step_s: float) -> Survey:
    settings = {**properties, **loading.properties()}
    with tunnel(model, settings, time_step_s) as held:
        mixture = _start(held, settings)
        positions = _positions(held)
        stall = envelope.find_stall(held)
        trims = envelope.level_flight(held, stall)
        if trims[0].controls.elevator ** 2 > 0.8:  # the elevator gives out before the wing does
            stall = Stall(max(stall.speed_mps, trims[0].speed_mps / 1.02), stall.alpha_rad)
        responses = [measure_response(held, trim) for trim in _spread(held, stall, trims)]
    if not all(np.isfinite([*r.stability, *r.control.values()]).all() for r in responses):
        raise FlightFailure("its forces are not finite numbers")
    if all(abs(r.control["aileron"][ROLL]) < 1e-3 for r in responses):
        raise FlightFailure("its aileron (fcs/aileron-cmd-norm) has no effect")
    return Survey(loading, positions, mixture, stall, trims[-1].speed_mps, responses)


def cruises(
    model: Model,
    properties: Mapping[str, float],
    found: Survey,
    time_step_s: float,
    speed_mps: float,
    altitude_m: float,
) -> bool:
    """Whether it flies level there with throttle to spare."""
    settings = {**properties, **found.loading.properties()}
    with tunnel(model, settings, time_step_s) as held:
        _start(held, settings)
        near = min((r.trim for r in found.responses), key=lambda trim: abs(trim.speed_mps - speed_mps))
        trim = envelope.trim(held, found.stall, speed_mps, near, altitude_m)
        return trim is not None and bool(held.rates(trim.state, trim.controls._replace(throttle=1.0))[SPEED] > 0.15)


def _start(held: Tunnel, settings: Mapping[str, float]) -> float | None:
    """Configure the aircraft, and choose its mixture: leaned with height, unless that costs thrust."""
    state = level(envelope.reference_speed_mps(held), 0.05, ALTITUDE_M)
    held.configure(settings, state)
    if "piston_engine" in held.model.parts() and not any("mixture-cmd" in name for name in settings):
        rich = held.rates(state, Controls(throttle=1.0))[SPEED]
        held.mixture = 1.0
        if held.rates(state, Controls(throttle=1.0))[SPEED] < rich - 0.02:
            held.mixture = None
            held.configure(settings, state)
    return held.mixture


def _positions(held: Tunnel) -> dict[str, float]:
    """Where flaps, slats and gear come to rest. A flight starts with them there, or it could stall while they move."""
    positions = {}
    for part in held.model.find("//kinematic"):
        name = (part.findtext("output") or part.get("name", "")).strip()
        if re.search("flap|slat|gear", name, re.IGNORECASE) and re.fullmatch(r"[\w-]+(/[\w\[\]-]+)+", name):
            positions[name] = round(held.fdm[name], 6)
    return {name: value for name, value in positions.items() if value or "gear" in name}


def _spread(held: Tunnel, stall: Stall, trims: list[Trim]) -> list[Trim]:
    """The operating points: evenly spread in the logarithm of speed."""
    slowest_mps, fastest_mps = trims[0].speed_mps, trims[-1].speed_mps
    if fastest_mps < 1.15 * slowest_mps:
        raise FlightFailure(f"it flies level only from {slowest_mps:.0f} to {fastest_mps:.0f} m/s, too narrow a range")
    points = []
    for speed_mps in np.geomspace(1.02 * slowest_mps, 0.98 * fastest_mps, _SCHEDULE_POINTS).round(1):
        near = trims[int(np.argmin([abs(trim.speed_mps - speed_mps) for trim in trims]))]
        point = envelope.trim(held, stall, float(speed_mps), near) or near
        points.append(point)
    return sorted({round(point.speed_mps, 1): point for point in points}.values(), key=lambda point: point.speed_mps)
