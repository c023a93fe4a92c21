"""From a JSBSim model to a proven profile."""

import contextlib
import math
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from flighttest.control.profile import Configuration, Loading, OperatingPoint, Profile
from flighttest.errors import BadKey, FlightFailure, InputError
from flighttest.language.schema import merged
from flighttest.maneuvers.legs import Legs
from flighttest.maneuvers.turn import Turn
from flighttest.physics.units import POUND_KG
from flighttest.sim.model import Model, load_model
from flighttest.tuning import defaults, proof, survey
from flighttest.tuning.envelope import highest_speed_mps
from flighttest.tuning.gains import design_gains
from flighttest.tuning.given import Given
from flighttest.tuning.profile_text import profile_text
from flighttest.tuning.proof import Proof
from flighttest.tuning.response import Response
from flighttest.tuning.survey import Survey

_TIME_STEPS_S = (0.02, 0.01, 0.005, 0.0025)
_CAUTIONS = (1.0, 2.0, 4.0)
_FUEL_FREEZE = "propulsion/fuel_freeze"
_LANDING_SPEED_BANDWIDTH = 0.25  # 1/s: the approach puts an engine lag of 2 s after the throttle
_SHORTEST_LEG_S = 30.0
_LANDING_FLAPS = (0.75, 1.0, 0.3333)


@dataclass(frozen=True)
class Tuned:
    profile: Profile
    proofs: list[Proof]
    notes: list[str]

    @property
    def excess(self) -> float:
        """The worst tracking error over its limit; infinite if a flight failed."""
        return max(flown.excess for flown in self.proofs)


def tune_model(reference: str, given: Given | None = None) -> Tuned:
    """`reference` is a stock name or an absolute path. Raises InputError if the model cannot fly the turn."""
    model = load_model(reference)
    tuner = _Tuner(reference, model, given or Given())
    try:
        survey.refuse_by_kind(model)
        return tuner.tune()
    except FlightFailure as failure:
        raise InputError(" ".join([f"the {model.name} cannot fly the maneuvers: {failure}.", *tuner.notes])) from None
    except BadKey as error:  # as a plain InputError, which can cross between processes
        raise InputError(f"the {model.name} cannot fly the turn: {error}") from None


class _Tuner:
    def __init__(self, reference: str, model: Model, given: Given) -> None:
        self.reference, self.model, self.given = reference, model, given
        self.notes: list[str] = []
        self.time_step_s = given.time_step_s or _TIME_STEPS_S[0]
        self.properties = dict(given.properties)

    def measure(self) -> None:
        if unset := survey.unset_properties(self.model, self.properties, self.time_step_s):
            self.notes.append(f"The model reads properties that nothing sets. They are 0: {', '.join(unset)}.")
        self.properties = survey.engine_properties(self.model) | unset | self.properties
        self.clean = self.survey(self.clean_loading())
        self.time_step_s = self.given.time_step_s or _time_step_s(self.clean)

    def tune(self) -> Tuned:
        """Gentler gains, if the first do not hold up in flight."""
        self.measure()
        attempts: list[Tuned] = []
        for caution in _CAUTIONS:
            attempts.append(self.attempt(caution))
            if attempts[-1].excess <= 1:
                break
        best = min(attempts, key=lambda attempt: attempt.excess)
        if (last := best.proofs[-1]).failure:
            raise FlightFailure(f"with the best gains found, the flight '{last.title}' {last.failure}")
        profile, landing = self.with_landing(best.profile)
        return Tuned(profile, sorted([*best.proofs, *landing], key=lambda flown: flown.kind != "steps"), self.notes)

    def attempt(self, caution: float) -> Tuned:
        profile = self.profile(caution)
        proofs = list(self.prove(profile))
        if proofs[-1].failure and proofs[-1].ran_dry and _FUEL_FREEZE not in self.properties:
            self.notes.append(f"Its engines run out of fuel within minutes, so none is burnt ({_FUEL_FREEZE}).")
            self.properties[_FUEL_FREEZE] = 1
            return self.attempt(caution)
        return Tuned(profile, proofs, self.notes)

    def prove(self, profile: Profile) -> Iterator[Proof]:
        """Up to the first flight that fails."""
        slow_mps, fast_mps = np.interp([0.05, 0.65], [0, 1], defaults.comfortable_speeds_mps(self.clean))
        for fly in (
            partial(proof.fly_steps, profile, "slow", slow_mps),
            partial(proof.fly_steps, profile, "fast", fast_mps),
            partial(proof.fly_turn, profile, rough=False),
            partial(proof.fly_turn, profile, rough=True),
        ):
            yield (flown := fly())
            if flown.failure:
                return

    def survey(self, loading: Loading) -> Survey:
        return survey.survey(self.model, self.properties, loading, self.time_step_s)

    def clean_loading(self) -> Loading:
        """As the model comes, but with half tanks if they come nearly empty."""
        tanks = survey.tanks_lb(self.model, self.properties, self.time_step_s)
        if self.given.clean.fuel_kg or sum(lb for lb, _ in tanks) >= 0.1 * sum(full for _, full in tanks):
            return self.given.clean
        self.notes.append("The model comes with little or no fuel, so its tanks are half filled.")
        return self.given.clean.model_copy(
            update={"fuel_kg": tuple(round(full / 2, 1) * POUND_KG for _, full in tanks)}
        )

    def profile(self, caution: float) -> Profile:
        top_mps = self.clean.top_speed_mps
        profile = Profile.model_construct(
            model=self.reference,
            vne_mps=self.given.vne_mps or float(round(min(1.25 * top_mps, highest_speed_mps()))),
            time_step_s=self.time_step_s,
            properties=self.properties,
            clean=_configuration(self.clean, self.time_step_s, caution),
        )
        pitot = proof.prepared(Turn, profile, {"mean_speed": "1 m/s", "speed_deviation": "0 m/s"}).setup.pitot
        cruises = partial(survey.cruises, self.model, self.properties, self.clean, self.time_step_s)
        chosen = {
            "turn": defaults.turn_defaults(self.clean, pitot.curve),
            "cruise": defaults.cruise_defaults(self.clean, cruises),
        }
        profile = _as_written(profile, defaults=merged(chosen, self.given.defaults))
        return _as_written(
            profile, defaults=merged(profile.defaults, merged(_legs_defaults(profile), self.given.defaults))
        )

    def with_landing(self, profile: Profile) -> tuple[Profile, list[Proof]]:
        """Gear down, a quarter of the fuel, and the first flap setting that holds a glide path and flies the steps."""
        stocked_kg = [lb * POUND_KG for lb, _ in survey.tanks_lb(self.model, self.properties, self.time_step_s)]
        fuel_kg = (*self.clean.loading.fuel_kg, *stocked_kg[len(self.clean.loading.fuel_kg) :])
        quarter_kg = tuple(round(kg / POUND_KG / 4, 1) * POUND_KG for kg in fuel_kg)
        given = {name: getattr(self.given.landing, name) for name in self.given.landing.model_fields_set}
        for flap in _LANDING_FLAPS[: 1 if "flap" in given else None]:
            loading = self.clean.loading.model_copy(update={"flap": flap, "gear": 1.0, "fuel_kg": quarter_kg} | given)
            with contextlib.suppress(FlightFailure):
                found = self.survey(loading)
                speed_mps = defaults.approach_speed_mps(found)
                keys = merged({"approach": {"speed": f"{speed_mps:.1f} m/s"}}, profile.defaults)
                keys["approach"] = keys.pop("approach")  # last, as in the file
                for caution in _CAUTIONS[:2] if defaults.holds_glide_path(found) else ():
                    landing = _configuration(found, self.time_step_s, caution)
                    gentler = min(landing.speed_bandwidth, _LANDING_SPEED_BANDWIDTH)
                    landing = landing.model_copy(update={"speed_bandwidth": gentler})
                    candidate = _as_written(profile, landing=landing, defaults=keys)
                    if (flown := proof.fly_steps(candidate, "landing", speed_mps)).excess <= 1:
                        return candidate, [flown]
        self.notes.append(
            "No landing configuration holds a 3° path and flies the steps, so it cannot fly the approach."
        )
        return profile, []


def _legs_defaults(profile: Profile) -> dict[str, Any]:
    """A fast aircraft spends so long in the turns between its legs that it needs more time."""
    assembly = proof.prepared(Legs, profile, {})
    legs = assembly.parts.maneuver
    assert isinstance(legs, Legs)
    lacking_s = (_SHORTEST_LEG_S - legs.timing(assembly.setup)[2]) * legs.speeds * legs.legs
    return (
        {"legs": {"duration": f"{60 * math.ceil((legs.flight_duration_s + lacking_s) / 60)} s"}}
        if lacking_s > 0
        else {}
    )


def _time_step_s(found: Survey) -> float:
    """The longest step that resolves the aircraft's fastest mode at its top speed."""
    fastest = np.abs(np.linalg.eigvals(found.responses[-1].stability[1:, 1:])).max()
    return next((step for step in _TIME_STEPS_S if step * fastest < 0.6), _TIME_STEPS_S[-1])


def _operating_point(response: Response, gains: dict[str, Any]) -> OperatingPoint:
    return OperatingPoint.model_construct(
        speed_mps=response.trim.speed_mps,
        alpha_rad=response.trim.state.alpha_rad,
        acceleration_mps2=response.acceleration_mps2,
        deceleration_mps2=response.deceleration_mps2,
        **response.trim.controls._asdict(),
        **gains,
    )


def _configuration(found: Survey, time_step_s: float, caution: float) -> Configuration:
    gains = [design_gains(response, time_step_s, caution) for response in found.responses]
    schedule = tuple(_operating_point(r, point.inner) for r, point in zip(found.responses, gains, strict=True))
    # The outer loops have one bandwidth each, which the slower half of the schedule sets: the maneuvers fly there.
    usual = gains[min(1, len(gains) - 1) : 4]
    names = ("path_bandwidth", "speed_bandwidth", "heading_bandwidth")
    bandwidths: dict[str, Any] = {name: float(min(getattr(point, name) for point in usual)) for name in names}
    return Configuration.model_construct(
        **dict(found.loading),
        **bandwidths,
        positions=found.positions,
        mixture=found.mixture,
        stall_speed_mps=round(float(found.stall.speed_mps), 1),
        stall_alpha_rad=found.stall.alpha_rad,
        top_speed_mps=round(float(found.top_speed_mps), 1),
        schedule=schedule,
    )


def _as_written(profile: Profile, **changes: Any) -> Profile:
    """With its numbers rounded as in the file, so that the proof flies what the user gets."""
    return Profile.parse(tomllib.loads(profile_text(profile.model_copy(update=changes))))
