"""The wind fields that a cruise can fly through, by the `kind` in its `field` table."""

from collections.abc import Mapping
from typing import Annotated, Any, get_args

from pydantic import BeforeValidator, ValidationInfo

from flighttest.errors import suggest
from flighttest.language.schema import lower_keys
from flighttest.winds.frozen import TurbulenceField
from flighttest.winds.gradient import GradientField
from flighttest.winds.gridfile import GridField
from flighttest.winds.route import RouteField
from flighttest.winds.vortex import VortexField
from flighttest.winds.weather import WeatherField

_Kinds = VortexField | TurbulenceField | WeatherField | GridField | GradientField
FIELDS: dict[str, type[RouteField]] = {kind.model_fields["kind"].default: kind for kind in get_args(_Kinds)}


def _by_kind(given: Any, info: ValidationInfo) -> RouteField:
    """Chosen here, so that an error names the key as the card has it."""
    if isinstance(given, RouteField):
        return given
    table = lower_keys(given) if isinstance(given, Mapping) else {"kind": given}
    kind = str(table.get("kind", "grid" if "file" in table else "vortex")).strip().lower()
    if kind not in FIELDS:
        raise ValueError(f"there is no kind of field '{kind}'. {suggest(kind, FIELDS)}")
    return FIELDS[kind].model_validate(table | {"kind": kind}, context=info.context)


AnyField = Annotated[_Kinds, BeforeValidator(_by_kind)]
