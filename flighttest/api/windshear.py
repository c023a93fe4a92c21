"""Wind and the F-factor along a logged approach."""

import logging
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from flighttest.control.onboard import identify
from flighttest.errors import BadKey, CannotEstimate, InputError, suggest
from flighttest.estimators import ESTIMATORS, windshear
from flighttest.estimators.windshear.aircraft import AircraftModel
from flighttest.estimators.windshear.result import ABORT_F_FACTOR, WindshearSeries, mean_over_1km
from flighttest.logs.log import Log
from flighttest.logs.reading import read_log
from flighttest.tuning.store import aircraft_name, find_profile


def estimate_windshear(
    log: str | Path | Log,
    aircraft: str | Path | None = None,
    *,
    estimator: str = "windshear-adaptive",
    mass_kg: float | None = None,
    thrust_lag_s: float = 2.0,
) -> pd.DataFrame:
    """Estimate the wind and the F-factor along an approach: a file, or the `log` of a flight from `read_log`.

    The two filters need `aircraft`, as a card names it, and take its profile's landing configuration to be the one
    flown. `mass_kg` replaces the profile's mass; `thrust_lag_s` is the engines' lag behind the logged command.
    The estimators "f-factor" and "shear-warning" need no aircraft, nor does "shear-ahead", whose `log` has `scans`.

    Returns a row for each of the log's: `time_s`, `horizontal_mps` (tailwind), `vertical_mps` (updraft), their
    `_sigma_mps`, `f_factor`, `f_factor_1km`, `alert`, `caution`, `lift_scale`, `drag_scale`, and `lost`, which is true
    where a filter went on without its model. What an estimator does not give is NaN. Raises InputError.
    """
    if estimator not in windshear.ESTIMATORS:
        raise BadKey("estimator", f"there is no '{estimator}'. {suggest(estimator, windshear.ESTIMATORS)}")
    for name, value in (("mass_kg", mass_kg), ("thrust_lag_s", thrust_lag_s)):
        if value is not None and not 0.1 <= value < math.inf:
            raise BadKey(name, f"must be a number of 0.1 or more, but is {value}.")
    arguments = (
        {} if "model" not in ESTIMATORS[estimator].needs else {"aircraft": _model(aircraft, mass_kg, thrust_lag_s)}
    )
    flown = log if isinstance(log, Log) else _only_flight(log)
    try:
        return _table(ESTIMATORS[estimator].function(flown, **arguments), flown)
    except CannotEstimate as error:
        raise (error if isinstance(log, Log) else CannotEstimate(f"{log}: {error}")) from None


def _model(aircraft: str | Path | None, mass_kg: float | None, thrust_lag_s: float) -> AircraftModel:
    if aircraft is None:
        raise BadKey("aircraft", 'the filters need its model. Name one, as in "737", or use estimator="f-factor".')
    profile = find_profile(aircraft_name(str(aircraft), Path()), Path())
    if profile.landing is None:
        raise BadKey("aircraft", f"the {profile.name}'s profile has no landing configuration.")
    model = identify(profile, profile.landing).aircraft
    return replace(model, mass_kg=mass_kg or model.mass_kg, thrust_lag_s=thrust_lag_s)


def _only_flight(path: str | Path) -> Log:
    if not isinstance(path, str | Path):
        raise BadKey("log", f"must be a file or a flight's log, as in read_log(path).flights[0].log, not {type(path)}.")
    flights = read_log(path).flights
    if len(flights) != 1:
        raise InputError(f"{path}: holds {len(flights)} flights. Pass one, as read_log(path).flights[0].log.")
    return flights[0].log


def _table(result: WindshearSeries, log: Log) -> pd.DataFrame:
    if result.lost is not None and result.lost.any():
        logging.getLogger("flighttest").warning(
            "The log does not fit the aircraft's model, so from %.1f s on the wind is estimated without it. "
            "Check the mass, the flaps and the thrust.",
            result.time_s[result.lost.argmax()],
        )
    ground_speed = pd.Series(np.hypot(*log.ground_velocity_mps())).ffill().to_numpy()
    columns = {name: np.nan if values is None else values for name, values in vars(result).items() if name != "ahead"}
    table = pd.DataFrame(columns).drop(columns=["alert_f_factor", "warning"])
    table.insert(4, "f_factor_1km", mean_over_1km(result.f_factor, result.time_s, ground_speed))
    table.insert(5, "alert", result.alerts(ABORT_F_FACTOR))
    return table.assign(lost=False if result.lost is None else result.lost)
