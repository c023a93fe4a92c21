"""Dispersions, which draw a key's value anew for each case: their distributions, and how the cases sample them."""

import warnings
from collections.abc import Callable, Sequence
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator
from scipy import special

from flighttest.errors import BadKey
from flighttest.language.quantities import to_si
from flighttest.language.schema import Schema
from flighttest.physics.randomness import stream
from flighttest.physics.units import Array

Sampling = Literal["random", "latin-hypercube", "sobol"]
KINDS = ("uniform", "normal", "choice")
_EDGE = 1e-12  # keeps a normal draw finite


class Dispersion(Schema):
    uniform: tuple[Any, Any] | None = Field(None, description="Lowest and highest value.")
    normal: tuple[Any, Any] | None = Field(None, description="Mean and sigma.")
    within: tuple[Any, Any] | None = Field(None, description="Cuts a normal distribution off at these two values.")
    choice: tuple[Any, ...] | None = Field(None, min_length=1, description="Listed values, each as likely.")

    @model_validator(mode="after")
    def _is_of_one_kind(self) -> Self:
        if sum(getattr(self, kind) is not None for kind in KINDS) != 1:
            raise ValueError("needs exactly one of uniform = [low, high], normal = [mean, sigma] and choice = […].")
        if self.within and not self.normal:
            raise ValueError("has `within`, which goes only with normal. Remove it.")
        return self

    @property
    def example(self) -> Any:
        """A value as the card writes it."""
        return (self.uniform or self.normal or self.choice or ())[0]

    def quantile(self, key: str, resolve: Callable[[Any], Any]) -> Callable[[float], Any]:
        """From a share between 0 and 1 to a value for the card. `resolve` turns a written value into SI."""
        if choice := self.choice:
            for value in choice:
                resolve(value)
            return lambda share: choice[min(int(share * len(choice)), len(choice) - 1)]
        unit = _number(key, resolve(self.example))[1]
        ends = self.uniform or self.within
        low, high = (_number(key, resolve(end))[0] for end in ends) if ends else (-np.inf, np.inf)
        if low > high:
            raise BadKey(f"disperse.{key}", "needs the lower value first. Swap them.")

        def written(value: float) -> Any:
            return f"{float(value)!r} {unit}" if unit else float(value)

        if not self.normal:
            return lambda share: written(low + (high - low) * share)
        mean, sigma = _number(key, resolve(self.normal[0]))[0], _sigma(key, self.normal[1], unit)
        if not low <= mean <= high:
            raise BadKey(f"disperse.{key}.within", "must hold the mean. Widen it.")
        first, last = np.clip(special.ndtr([(low - mean) / sigma, (high - mean) / sigma]), _EDGE, 1 - _EDGE)
        return lambda share: written(mean + sigma * special.ndtri(first + (last - first) * share))


def _number(key: str, resolved: Any) -> tuple[float, str]:
    """The SI number and unit of a resolved value."""
    if isinstance(resolved, float):
        return resolved, ""
    number, _, unit = str(resolved).partition(" ")
    try:
        if unit:
            return float(number), unit
    except ValueError:
        pass
    raise BadKey(f"disperse.{key}", "does not take any number (whole numbers and names are listed). Use choice = […].")


def _sigma(key: str, written: Any, unit: str) -> float:
    try:
        sigma = to_si(written, unit, f"1 {unit}", difference=True) if unit else float(written)
    except (TypeError, ValueError) as error:
        raise BadKey(f"disperse.{key}.normal", f"its sigma: {error}") from None
    if not 0 < sigma < np.inf:
        raise BadKey(f"disperse.{key}.normal", f"its sigma must be more than 0, but is {written}.")
    return sigma


def shares(sampling: Sampling, keys: Sequence[str], seeds: Sequence[int]) -> dict[str, Array]:
    """By key, a number between 0 and 1 for each case of a sweep point."""
    if sampling == "random" or not keys:
        return {key: np.array([stream(seed, f"disperse {key}").random() for seed in seeds]) for key in keys}
    from scipy.stats import qmc

    if sampling == "latin-hypercube":
        # A stream per key, so that dispersing one more key leaves the others' values as they were.
        engines = {key: qmc.LatinHypercube(1, rng=stream(seeds[0], f"disperse {key}")) for key in keys}
        return {key: engine.random(len(seeds))[:, 0] for key, engine in engines.items()}
    with warnings.catch_warnings(action="ignore"):  # the plan has its own warning about powers of two
        points = qmc.Sobol(len(keys), rng=stream(seeds[0], "sobol")).random(len(seeds))
    return dict(zip(sorted(keys), points.T, strict=True))
