"""The route about which a cruise's wind field is laid out, and what the keys of every such field share."""

from abc import abstractmethod
from dataclasses import dataclass

from flighttest.language.schema import Schema
from flighttest.physics.units import Array
from flighttest.winds.field import WindField


@dataclass(frozen=True)
class Route:
    """A straight line that starts at the origin at time zero and runs north."""

    altitude_m: float
    slope: float  # metres of climb per metre north
    length_m: float
    airspeed_mps: float
    reach_m: float  # how far the beams see
    spread_m: float  # and how far above or below the line
    crab_rad: float  # how far the steady wind turns them from it

    def altitude_at_m(self, north_m: float | Array) -> float | Array:
        return self.altitude_m + self.slope * north_m


class RouteField(Schema):
    """A card's `field` table. Its `kind` chooses the subclass."""

    @abstractmethod
    def build(self, route: Route, seed: int) -> WindField: ...

    def check(self, route: Route, seed: int, points_m: Array) -> None:
        """Raise BadKey unless there is a wind at these points, shape (n, 3): north, east and altitude."""

    def warnings(self, route: Route) -> list[str]:
        return []
