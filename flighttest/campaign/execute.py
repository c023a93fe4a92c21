"""Flies a plan on local worker processes."""

import json
import os
import queue
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from importlib.metadata import version
from pathlib import Path

import loky

from flighttest.campaign.plan import Case, Plan
from flighttest.campaign.results import FORMAT_VERSION, PLAN_FILE
from flighttest.campaign.worker import case_folder, fly_cases, store_result
from flighttest.errors import InputError
from flighttest.files import write_atomic

Progress = Callable[[int, int], None]  # cases done, cases in all
_LIBRARIES = ("flighttest", "jsbsim", "numpy", "scipy", "numba", "pandas")
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")
_TIMEOUT_S = 600.0


def execute(plan: Plan, folder: Path, jobs: int | None = None, progress: Progress | None = None) -> None:
    if folder.exists() and not (folder / PLAN_FILE).exists() and any(folder.iterdir()):
        raise InputError(f"{folder}: holds files that are not a run's. Choose another --out.")
    folder.mkdir(parents=True, exist_ok=True)
    rows = [{"test": c.test, "case": c.name, "point": c.point, "seed": c.seed, **c.parameters} for c in plan.cases]
    versions = {name: version(name) for name in _LIBRARIES}
    stored = {"format_version": FORMAT_VERSION, "card": plan.record, "versions": versions, "cases": rows}
    write_atomic(folder / PLAN_FILE, json.dumps(stored))
    flights: dict[str, list[Case]] = {}
    for case in plan.cases:
        flights.setdefault(case.flight_key(), []).append(case)
    # A pool of one per lane, so that a death or a hang belongs to exactly one flight.
    lanes: queue.Queue[loky.ProcessPoolExecutor] = queue.Queue()
    count = min(jobs or os.cpu_count() or 1, len(flights))
    for _ in range(count):
        lanes.put(loky.ProcessPoolExecutor(1, env=_ONE_THREAD))

    def fly(cases: list[Case]) -> int:
        lane = lanes.get()
        try:
            lane.submit(fly_cases, cases, folder).result(_TIMEOUT_S)
        except (TimeoutError, loky.BrokenProcessPool) as error:
            lane.shutdown(kill_workers=True)
            lane = loky.ProcessPoolExecutor(1, env=_ONE_THREAD)
            reason = f"hung for {_TIMEOUT_S:g} s" if isinstance(error, TimeoutError) else "killed its worker"
            for case in cases:
                store_result(case_folder(folder, case.name), {}, reason)
        finally:
            lanes.put(lane)
        return len(cases)

    done = 0
    try:
        with ThreadPoolExecutor(count) as threads:
            for finished in threads.map(fly, flights.values()):
                done += finished
                if progress:
                    progress(done, len(plan.cases))
    finally:
        while not lanes.empty():
            lanes.get().shutdown(kill_workers=True)
