"""Everything that the tuner measures in the tunnel, for one loading."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from flighttest.control.profile import Loading, Steering
from flighttest.control.tunnel import ALTITUDE_M, PITCH, ROLL, SPEED, Controls, Tunnel, level, tunnel
from flighttest.errors import FlightFailure
from flighttest.physics.units import SLUG_KG
from flighttest.sim.model import RUNNING, Model
from flighttest.tuning import envelope
from flighttest.tuning.envelope import Stall, Trim
from flighttest.tuning.response import Response, measure_response

_SCHEDULE_POINTS = 6
_LEAST_SHARE = 0.005  # a control that gives less than this of the other one's moments, in a way of its own, is none


@dataclass(frozen=True)
class Survey:
    loading: Loading
    positions: dict[str, float]
    mixture: float | None
    stall: Stall
    top_speed_mps: float
    responses: list[Response]  # by rising speed
    mass_kg: float
    reverses: bool  # a control does, and that ends the envelope


def refuse_by_kind(model: Model) -> None:
    """Raise FlightFailure for what is plainly no powered aeroplane."""
    if model.find("buoyant_forces/gas_cell"):
        raise FlightFailure("it is a balloon or an airship, and the autopilot flies on a wing")
    if "rotor" in model.parts():
        raise FlightFailure("it is a rotorcraft, and the autopilot flies on a wing")
    if model.parts() == {"rocket_engine", "nozzle"}:
        raise FlightFailure("it is a rocket, which cannot hold level flight for minutes")
    if not model.engine_count and not model.dataflow().thrusts():
        raise FlightFailure("it has no engine, so it cannot hold its altitude and speed")


def survey(model: Model, properties: Mapping[str, float], loading: Loading, time_step_s: float) -> Survey:
    settings = {**properties, **loading.properties()}
    with tunnel(model, settings, time_step_s) as held:
        mixture = _start(held, settings)
        positions, mass_kg = _positions(held), held.fdm["inertia/mass-slugs"] * SLUG_KG
        stall = envelope.find_stall(held)
        held.steering = _steering(held, stall)
        trims = envelope.level_flight(held, stall)
        if trims[0].controls.elevator ** 2 > 0.8:  # the elevator gives out before the wing does
            stall = Stall(max(stall.speed_mps, trims[0].speed_mps / 1.02), stall.alpha_rad)
        responses = [measure_response(held, trim) for trim in _spread(held, stall, trims)]
    if not all(np.isfinite([*r.stability, *r.control.values()]).all() for r in responses):
        raise FlightFailure("its forces are not finite numbers")
    kept = _before_reversal(responses)
    top_mps = kept[-1].trim.speed_mps if (reverses := len(kept) < len(responses)) else trims[-1].speed_mps
    return Survey(loading, positions, mixture, stall, top_mps, kept, mass_kg, reverses)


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
        held.steering = found.responses[0].trim.steering
        near = min((r.trim for r in found.responses), key=lambda trim: abs(trim.speed_mps - speed_mps))
        trim = envelope.trim(held, found.stall, speed_mps, near, altitude_m)
        return trim is not None and bool(held.rates(trim.state, trim.controls._replace(throttle=1.0))[SPEED] > 0.15)


def _start(held: Tunnel, settings: Mapping[str, float]) -> float | None:
    """Configure the aircraft, and choose its mixture: leaned with height, unless that costs thrust."""
    state = level(envelope.reference_speed_mps(held), 0.05, ALTITUDE_M)
    held.configure(settings, state)
    given = any(
        "mixture-cmd" in name and (value < 1 or RUNNING.format(0) not in settings) for name, value in settings.items()
    )
    if "piston_engine" in held.model.parts() and not given:
        rich = held.rates(state, Controls(throttle=1.0))[SPEED]
        held.mixture = 1.0
        if held.rates(state, Controls(throttle=1.0))[SPEED] < rich - 0.02:
            held.mixture = None
            held.configure(settings, state)
    return held.mixture


def _before_reversal(responses: list[Response]) -> list[Response]:
    """The envelope ends where the elevator or the ailerons begin to act the other way."""
    acting = [("elevator", PITCH)] + ([] if responses[0].trim.steering else [("aileron", ROLL)])
    for count, response in enumerate(responses):
        for name, axis in acting:
            if response.control[name][axis] * responses[0].control[name][axis] < 0:
                if count < 2:
                    raise FlightFailure(f"its {name} acts the other way from {response.trim.speed_mps:.0f} m/s up")
                return responses[:count]
    return responses


def _steering(held: Tunnel, stall: Stall) -> Steering | None:
    """The one lateral control, unless the two can roll and yaw the aircraft apart."""
    state, effects = level(1.6 * stall.speed_mps, 0.3 * stall.alpha_rad), {}
    for name in ("aileron", "rudder"):
        moments = []
        for command in (0.4, -0.4):
            held.rates(state, Controls(throttle=0.5)._replace(**{name: command}))
            moments.append(np.array([held.fdm[f"moments/{axis}-total-lbsft"] for axis in "ln"]))
        effects[name] = moments[0] - moments[1]
    aileron, rudder = map(np.linalg.norm, effects.values())
    if abs(np.linalg.det(list(effects.values()))) > _LEAST_SHARE * max(aileron, rudder) ** 2:
        return None
    return "aileron" if aileron > 0.5 * rudder else "rudder"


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
