"""What every benchmark shares. A file bench_<topic>.py has `rows()`, which yields Rows."""

import time
from dataclasses import dataclass


@dataclass(frozen=True)
class Row:
    what: str
    ours: str
    peer: str  # who, and their figure in this same run
    ratio: str
    target: str


def cpu_seconds(function, repeats=3):
    """The least processor time of a few calls. Call once before, if there is anything to compile."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        function()
        times.append(time.process_time() - start)
    return min(times)
