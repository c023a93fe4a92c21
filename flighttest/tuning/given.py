"""What a user tells the tuner: a loading, a flap setting, speeds."""

from collections.abc import Mapping
from typing import Any

from pydantic import Field, model_validator

from flighttest.assembly.parts import shared_keys
from flighttest.control.profile import Configuration, Controls, Loading, control_tables
from flighttest.errors import BadKey, suggest
from flighttest.language.quantities import Duration, Speed
from flighttest.language.schema import Schema, lower_keys
from flighttest.maneuvers import MANEUVERS
from flighttest.sim.model import Model
from flighttest.sim.properties import check_properties

_NOT_CHOSEN = ("model", "format_version", "made_from")


class Given(Schema):
    """What the user chooses. The keys are a profile's, and the tuner chooses those left out."""

    vne_mps: Speed | None = Field(None, gt=0)
    time_step_s: Duration | None = Field(None, ge=0.001, le=0.1)
    properties: dict[str, float] = Field(default_factory=dict)
    field_scale: float | None = Field(None, gt=0, le=1)
    controls: Controls | None = None
    clean: Loading = Field(default_factory=Loading)
    landing: Loading = Field(default_factory=Loading)
    defaults: dict[str, dict[str, Any]] = Field(default_factory=dict)

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, given: Any) -> Any:
        """A whole profile will do. What the tuner measured for it is dropped."""
        if isinstance(given, Mapping) and "model" in lower_keys(given):
            given = {key: value for key, value in lower_keys(given).items() if key not in _NOT_CHOSEN}
            measured = set(Configuration.known_keys()) - set(Loading.known_keys())
            for name in ("clean", "landing"):
                if isinstance(given.get(name), Mapping):
                    given[name] = {key: value for key, value in lower_keys(given[name]).items() if key not in measured}
        return super()._check_keys(given)  # type: ignore[operator]

    def check_fits(self, model: Model) -> None:
        check_properties(model, {"properties": self.properties} | control_tables(self.controls))
        self.clean.check_fits(model, "clean")
        self.landing.check_fits(model, "landing")
        for name, keys in self.defaults.items():
            if name not in MANEUVERS:
                raise BadKey(f"defaults.{name}", f"there is no such maneuver. {suggest(name, MANEUVERS)}")
            known = [*MANEUVERS[name].known_keys(), *shared_keys(), "estimators", "options"]
            for key in keys.keys() - set(known):
                raise BadKey(f"defaults.{name}.{key}", f"unknown key. {suggest(key, known)}")
