"""The lidar estimators scan by scan on one core, against the paper's 200 ms a scan."""

import time
import tracemalloc
from dataclasses import replace

import numpy as np
from flights import fly
from harness import Row
from scipy_chain import ScipyChain

from flighttest import Scan
from flighttest.estimators.lidar.extrapolation import Extrapolation
from flighttest.estimators.lidar.gp import GaussianProcess

BUDGET_MS = 200.0


def scans(**keys):
    log = fly("cruise", seed=100, **keys).log
    return list(Scan.from_tables(log.scans, log))


def milliseconds(kind, route):
    """Processor time of each scan."""
    tracker, times = kind(), []
    for scan in route:
        start = time.process_time()
        tracker.add(scan)
        tracker.preview()
        times.append(1e3 * (time.process_time() - start))
    return np.array(times)


def held_kilobytes(route, counts):
    """What the Gaussian process holds after each of these numbers of scans."""
    tracker, sizes = GaussianProcess(), []
    tracemalloc.start()
    for number in range(1, max(counts) + 1):
        tracker.add(replace(route[number % len(route)], time_s=number / 5))
        if number in counts:
            tracker.preview()
            sizes.append(tracemalloc.get_traced_memory()[0] / 1e3)
    tracemalloc.stop()
    return sizes


def rows():
    routes = [scans(), scans(lidar={"backscatter": "e"}), scans(field="turbulence"), scans(field="weather")]
    for kind in (Extrapolation, ScipyChain, GaussianProcess):
        milliseconds(kind, routes[0][:8])  # compiles
    ours, peer = (np.mean([milliseconds(kind, route) for route in routes[:2]]) for kind in (Extrapolation, ScipyChain))
    process = np.concatenate([milliseconds(GaussianProcess, route) for route in routes])
    on_scipy = f"on SciPy's spline and polyfit {peer:.1f} ms"
    yield Row(
        "lidar-extrapolation, a scan",
        f"{ours:.2f} ms",
        on_scipy,
        f"{peer / ours:.0f} times faster",
        "about 1 ms, ≥ 20 times",
    )
    for what, value, target in (("mean", process.mean(), "20 ms"), ("worst", process.max(), "< 100 ms")):
        budget = f"the scan period {BUDGET_MS:g} ms"
        yield Row(
            f"lidar-gp, {what} of {len(process)} scans", f"{value:.1f} ms", budget, f"{value / BUDGET_MS:.2f}", target
        )
    short, long = held_kilobytes(routes[0], (150, 3000))
    yield Row(
        "lidar-gp, memory held after 10 min",
        f"{long:.0f} kB",
        f"after 30 s {short:.0f} kB",
        f"{long / short:.2f}",
        "no growth",
    )
