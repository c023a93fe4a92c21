"""The sensitivity study with each solver, the optimizer, and the whole command. design_swarm has the whole swarm."""

import tempfile
import time

from commands import timed
from harness import Row, cpu_seconds

from flighttest.design import study
from flighttest.design.problem import load_problem
from flighttest.design.solution import solve

EVERY = 67  # the swarm is timed on every 67th point: 52 of 3,446


def wall_seconds(function):
    start = time.perf_counter()
    function()
    return time.perf_counter() - start


def rows():
    start = time.perf_counter()
    whole = study.run_study(1)
    fast = time.perf_counter() - start

    points = study.swarm_points()
    share = points[::EVERY]
    study.solve_by_swarm(share[:1], 1, jobs=1)  # compiles
    one, two = (wall_seconds(lambda jobs=jobs: study.solve_by_swarm(share, 1, jobs)) for jobs in (1, 2))
    scale = work(points) / work(share)
    size = f"{whole.points:,} points, {whole.samples:,} samples"
    scaled = f"scaled from {len(share)} points"
    peer = f"our swarm on two cores {two * scale:.0f} s, {scaled}"
    yield Row(f"Study, fast solver ({size})", f"{fast:.1f} s", peer, f"{two * scale / fast:.0f}", "about 10 s, ≥ 30")
    ours, peer = f"{two * scale / 60:.1f} min", f"one core {one * scale / 60:.1f} min"
    yield Row(f"Study, swarm, two cores ({scaled})", ours, peer, f"{one / two:.2f}", "≤ 5 min, ≥ 1.7")

    problem = load_problem(None)
    seconds = cpu_seconds(lambda: solve(problem))
    solution = solve(problem)
    once = cpu_seconds(lambda: [solution.predictor.objective_mps(solution.pattern) for _ in range(100)]) / 100
    peer = f"one prediction {1000 * once:.2f} ms"
    yield Row("One optimization (600 s of flight)", f"{seconds:.2f} s", peer, f"{seconds / once:.0f}", "about 3 s")

    with tempfile.TemporaryDirectory() as folder:
        seconds, megabytes = timed("-m", "flighttest", "design", "--out", folder)
    ours, peer = f"{seconds:.1f} s, {megabytes:.0f} MB", f"its study alone {fast:.1f} s"
    yield Row("flighttest design, with its report", ours, peer, f"{seconds / fast:.1f}", "< 1 GB")


def work(points):
    """Roughly. A swarm's time goes with the samples, and those with the turns. Noise doubles the swarms."""
    return sum(point[0] * (1 + noisy) for point, noisy in points)
