"""An estimator's entry in the table. Its code loads on first use."""

import pkgutil
import typing
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from flighttest.errors import BadKey
from flighttest.physics.schema import Schema


@dataclass(frozen=True)
class Estimator:
    target: str  # "module:function"
    role: str  # a module of flighttest.scoring
    summary: str

    @property
    def function(self) -> Callable[..., Any]:
        return pkgutil.resolve_name(self.target)

    @property
    def options_schema(self) -> type[Schema] | None:
        hint = typing.get_type_hints(self.function).get("options")
        kinds = (hint, *typing.get_args(hint))
        return next((kind for kind in kinds if isinstance(kind, type) and issubclass(kind, Schema)), None)

    def arguments(self, options: Mapping[str, Any], key: str) -> dict[str, Any]:
        """The keyword arguments for a card's options, which stand under `key`."""
        if not options:
            return {}
        if self.options_schema is None:
            raise BadKey(key, "this estimator has no options. Remove them.")
        return {"options": self.options_schema.parse(options, key)}
