"""What a worker does with one flight: fly it, then observe, estimate and score each case that shares it."""

import io
import json
import math
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from flighttest import scoring
from flighttest.campaign.plan import Case
from flighttest.errors import CannotEstimate, FlightFailure
from flighttest.estimators import ESTIMATORS
from flighttest.files import write_atomic
from flighttest.scoring.truth import Score


def case_folder(run_folder: Path, case_name: str) -> Path:
    return run_folder / "cases" / case_name


def fly_cases(cases: list[Case], run_folder: Path) -> None:
    first = cases[0]
    maneuver = first.conditions.maneuver
    script = maneuver.script(first.setup)
    folders = [case_folder(run_folder, case.name) for case in cases]
    script.write(folders[0])
    try:
        flight = maneuver.fly(folders[0], script, first.setup)
        flight.to_parquet(folders[0] / "truth.parquet")
        maneuver.check_flight(flight, first.setup)
    except FlightFailure as failure:
        for folder in folders:
            store_result(folder, {}, str(failure))
        return
    for case, folder in zip(cases, folders, strict=True):
        _evaluate(case, flight, folder)


def _evaluate(case: Case, flight: pd.DataFrame, folder: Path) -> None:
    conditions, maneuver = case.conditions, case.conditions.maneuver
    truth, log = maneuver.truth(flight, case.setup), maneuver.observe(flight, case.setup)
    folder.mkdir(parents=True, exist_ok=True)
    log.table.to_parquet(folder / "log.parquet")
    if log.scans is not None:
        log.scans.to_parquet(folder / "scans.parquet")
    scores = {"flight": maneuver.score(truth, case.setup)}
    for name in conditions.estimators:
        estimator = ESTIMATORS[name]
        arguments = estimator.arguments(conditions.options.get(name, {}), name)
        try:
            result = estimator.function(log, **arguments, **maneuver.estimator_arguments(name, case.setup))
            scores[name] = scoring.role(estimator.role).score(result, truth)
        except Exception as error:  # one estimator's fault fails this case, not the run
            cause = error if isinstance(error, CannotEstimate) else f"{type(error).__name__}: {error}"
            store_result(folder, {}, f"estimator {name}: {cause}")
            return
    store_result(folder, scores, "")


def store_result(folder: Path, scores: dict[str, Score], reason: str) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    series: dict[str, Any] = {f"{who}.{name}": a for who, score in scores.items() for name, a in score.series.items()}
    buffer = io.BytesIO()
    np.savez(buffer, **series)
    write_atomic(folder / "series.npz", buffer.getvalue())
    metrics = {
        f"{who}.{name}": float(value) if math.isfinite(value) else None
        for who, score in scores.items()
        for name, value in score.metrics.items()
    }
    write_atomic(folder / "result.json", json.dumps({"reason": reason, "metrics": metrics}))
