"""From a test's parts to its JSBSim script.

A maneuver gets our systems, which JSBSim runs in this order: the site, the wind, the pitot, the guidance, the
autopilot, and whatever overrides that. A user's own script gets only those that its card asks for.
"""

import math
from dataclasses import replace

from flighttest.assembly.air import LaidAir
from flighttest.assembly.control import HAND_OVER_S
from flighttest.assembly.engines import engine_restarts, lagged_thrust
from flighttest.assembly.measures import SOURCE
from flighttest.assembly.own_system import checked_catalogue, own_system
from flighttest.assembly.parts import Parts
from flighttest.assembly.rehearsal import REHEARSAL_S, Rehearsal
from flighttest.assembly.start import Steady
from flighttest.control.actuation import THRUST_COMMAND, elevator_system
from flighttest.control.autopilot import OUTER_STEPS, autopilot_system
from flighttest.control.guidance import COMMAND_COLUMNS, pitot_system
from flighttest.control.gust_loads.pitch_model import PitchModel, pitch_model
from flighttest.control.tunnel import FROZEN_FUEL
from flighttest.errors import BadKey
from flighttest.maneuvers.base import Maneuver, Setup
from flighttest.maneuvers.script import OwnScript
from flighttest.physics import airdata
from flighttest.physics.randomness import derive_seed
from flighttest.physics.units import FOOT_M
from flighttest.sim.aircraft.dataflow import plain
from flighttest.sim.properties import bare_script, catalogue
from flighttest.sim.script import Event, Script
from flighttest.sim.site import STOP_ON_THE_GROUND, Pace, Site
from flighttest.sim.state import TRUTH
from flighttest.sim.system import System
from flighttest.winds.grid import FED_PROPERTIES

_AIRBORNE_FT = 50.0  # a script that starts higher, and moving, starts in flight


def build_script(parts: Parts, air: LaidAir, setup: Setup, *, fed: bool = False) -> Script:
    """With `fed`, frozen turbulence is left out, for the loop to feed in from Python, which is faster."""
    maneuver, recording = parts.maneuver, parts.recording
    controller = [own_system(parts.folder / file)] if (file := parts.control.system_file) else []
    if isinstance(maneuver, OwnScript):
        script = _given(maneuver, parts, controller, air, setup)
    else:
        assert isinstance(maneuver, Maneuver)
        script = _guided(maneuver, parts, controller, air, setup, fed)
    grid = {}
    if air.fed_grid is not None:
        grid = dict(zip(FED_PROPERTIES, air.fed_grid.velocity_mps(0, 0, air.route.altitude_m).tolist(), strict=True))
    measured = {f"{SOURCE}.{name}": (each.property, 1.0) for name, each in recording.measure.items()}
    return replace(
        script, properties=script.properties | grid | recording.properties, columns=script.columns | measured
    )


def _guided(
    maneuver: Maneuver, parts: Parts, controller: list[System], air: LaidAir, setup: Setup, fed: bool
) -> Script:
    """A maneuver on the autopilot. `controller` has the user's own system, if there is one."""
    entry, recording, control = maneuver.entry(setup), parts.recording, parts.control
    configuration, thrust = maneuver.configuration(setup.profile), (control.thrust_lag_s, control.thrust_cap_n)
    rehearsal = Rehearsal(
        setup.profile, configuration, setup.pitot, recording.latitude_rad, recording.properties, *thrust
    )
    model, site = rehearsal.model, Site(recording.latitude_rad, recording.longitude_rad, entry.altitude_m)
    pace = Pace.of(OUTER_STEPS * setup.profile.time_step_s, recording.time_step_s, recording.steps_per_record)
    if controller:  # a user's system may read any of ours, at every step
        pace = pace._replace(read=1)
    guidance = System("guidance", maneuver.summary, pace.read if maneuver.guides_slowly else 1)
    maneuver.guide(guidance, setup).publish(guidance)
    # A whole number of records, so that time zero is recorded.
    lead_in_s = round(recording.lead_in_s / recording.record_period_s) * recording.record_period_s
    winds = air.systems(recording.time_step_s, pace.slow, waves_from_start=not lead_in_s, fed=fed)
    systems = [site.system(lead_in_s, pace), *winds, pitot_system(setup.pitot, pace.read), guidance]
    systems += [autopilot_system(configuration, model.engine_count, pace.slow), *controller]
    systems += maneuver.inputs(model.engine_count, setup)
    properties, columns = setup.profile.properties | configuration.properties(), TRUTH | COMMAND_COLUMNS
    events = engine_restarts(model, properties)
    if control.actuator is not None:
        servo, holding = _actuated_elevator(parts, air, setup)
        systems, events = [*systems, servo], events + holding
    if not model.engine_count:  # its thrust is an external force
        columns["thrust_n"] = ("forces/fbx-external-lbs", TRUTH["thrust_n"][1])
    if control.thrust_lag_s is not None:
        systems += lagged_thrust(setup.profile, configuration, *thrust, pace.read)
        properties, columns = properties | FROZEN_FUEL, columns | {"thrust_command_n": (THRUST_COMMAND, 1.0)}
    air_mps = setup.wind.velocity_mps(entry.north_m, entry.east_m, entry.altitude_m)
    steady = rehearsal.steady(entry, air.without_waves) if lead_in_s < REHEARSAL_S else None
    steady = steady or Steady.guessed(entry, configuration, setup.pitot)
    turbulence = parts.air.turbulence.settings(derive_seed(setup.seed, "turbulence"))
    return Script(
        title=maneuver.summary,
        model=model,
        start=steady.start(entry, site, air_mps),
        systems=systems,
        time_step_s=recording.time_step_s,
        steps_per_record=recording.steps_per_record,
        end_s=lead_in_s + maneuver.duration_s(setup),
        properties=properties | steady.properties,
        events=[
            Event("start the turbulence, in trim", "simulation/sim-time-sec ge 0", turbulence | steady.states),
            STOP_ON_THE_GROUND,
            *events,
            *maneuver.events(setup),
        ],
        columns=columns,
        lead_in_s=lead_in_s,
    )


def _actuated_elevator(parts: Parts, air: LaidAir, setup: Setup) -> tuple[System, list[Event]]:
    """The actuator's system, and for fixed-elevator the events that hold it at trim."""
    assert parts.control.actuator is not None
    trimmed = pitch_at_start(parts, air, setup, parts.recording.properties)
    servo = elevator_system(parts.control.actuator.servo(trimmed.rad_per_command), trimmed.elevator)
    if parts.control.controller != "fixed-elevator":
        return servo, []
    start_s = load_control_start_s(parts, setup) - parts.recording.time_step_s / 2
    held = {"autopilot/elevator-manual": 1, "autopilot/elevator-manual-value": trimmed.elevator}
    return servo, [
        Event("hold the elevator at trim", f"site/time-s ge {start_s:g}", held),
        Event("give it back for an escape", "guidance/escaping eq 1", {"autopilot/elevator-manual": 0}),
    ]


def load_control_start_s(parts: Parts, setup: Setup) -> float:
    """When a controller that is compared on loads takes over."""
    return -float(math.floor(min(HAND_OVER_S, setup.lead_in_s, parts.maneuver.duration_s(setup))))


def pitch_at_start(parts: Parts, air: LaidAir, setup: Setup, properties: dict[str, float]) -> PitchModel:
    """The aircraft's model in pitch at time zero, with those JSBSim properties set."""
    assert isinstance(parts.maneuver, Maneuver)
    altitude_m, profile = air.route.altitude_m, setup.profile
    calibrated_mps = float(airdata.calibrated_from_true_mps(air.route.airspeed_mps, altitude_m))
    return pitch_model(profile, parts.maneuver.configuration(profile), calibrated_mps, altitude_m, properties)


def _given(maneuver: OwnScript, parts: Parts, controller: list[System], air: LaidAir, setup: Setup) -> Script:
    """The user's script. It gets a wind, turbulence and seeds only where the card asks for them."""
    start, recording, turbulence = maneuver.start(setup), parts.recording, parts.air.turbulence
    altitude_m = start["ic/h-sl-ft"] * FOOT_M
    systems = [Site(start["ic/lat-geod-rad"], start["ic/long-gc-rad"], altitude_m).system(maneuver.bundle.start_s)]
    properties, events = dict(recording.properties), []
    if not parts.air.is_still:
        systems += air.systems(recording.time_step_s, 1, waves_from_start=True, fed=False)
        north, east, _ = setup.wind.velocity_mps(0, 0, altitude_m) / FOOT_M
        properties |= {"atmosphere/gust-north-fps": north, "atmosphere/gust-east-fps": east}  # for JSBSim's start-up
        if start["ic/h-agl-ft"] > _AIRBORNE_FT and start["ic/vt-fps"] > 0:  # it keeps its airspeed
            properties |= {"ic/vn-fps": start["ic/vn-fps"] + north, "ic/ve-fps": start["ic/ve-fps"] + east}
    if maneuver.seeded:
        seeds = {"simulation": "script", "atmosphere": "turbulence"}
        properties |= {f"{who}/randomseed": derive_seed(setup.seed, name) for who, name in seeds.items()}
    if turbulence.severity:
        settings = turbulence.settings(derive_seed(setup.seed, "turbulence"))
        own_wind = ("atmosphere/wind-north-fps", "atmosphere/wind-east-fps")
        sets = {name: value for name, value in settings.items() if name not in own_wind}
        events.append(Event("start the turbulence", f"simulation/sim-time-sec ge {maneuver.bundle.start_s!r}", sets))
    return replace(
        maneuver.as_given(properties),
        systems=systems + controller,
        time_step_s=recording.time_step_s,
        steps_per_record=recording.steps_per_record,
        events=events,
        columns=dict(TRUTH),
    )


def check_names(parts: Parts, air: LaidAir, setup: Setup) -> None:
    """Raise BadKey for a property that the card or its controller's file names, and that JSBSim would not have."""
    maneuver, recording, file = parts.maneuver, parts.recording, parts.control.system_file
    if not (recording.properties or recording.measure or file):
        return
    systems = [system for system in build_script(parts, air, setup).systems if system.name != "controller"]
    computed = {plain(name) for s in systems for name in s.root.xpath("channel/*/@name | channel//output/text()")}
    ours = computed | {plain(name) for system in systems for name in system.root.xpath("property/text()")}
    bare = maneuver.as_given({}) if isinstance(maneuver, OwnScript) else bare_script(setup.profile.wired_model())
    set_here = set(map(plain, recording.properties))
    known = checked_catalogue(parts.folder / file, bare, ours | set_here) if file else catalogue(bare)
    known.check_writable("properties", recording.properties, ours)
    for name in recording.properties:
        if plain(name) in computed:
            raise BadKey(f"properties.{name}", "would have no effect: the test's own systems set it at every step.")
    for name, measure in recording.measure.items():
        known.check_readable(f"measure.{name}.property", measure.property, ours)
