"""Wall time and memory of whole commands."""

import subprocess
import sys
import time

import psutil


def timed(*arguments, env=None):
    """Seconds, and the peak memory in MB of the process with its workers, of `python <arguments>`."""
    start, peak = time.perf_counter(), 0
    process = psutil.Popen([sys.executable, *map(str, arguments)], env=env, stdout=subprocess.DEVNULL)
    while True:
        try:
            status = process.wait(0.2)
            break
        except psutil.TimeoutExpired:
            peak = max(peak, _memory(process))
    if status:
        raise RuntimeError(f"{arguments} ended with status {status}")
    return time.perf_counter() - start, peak / 1e6


def _memory(process):
    try:
        return sum(each.memory_info().rss for each in [process, *process.children(recursive=True)])
    except psutil.NoSuchProcess:
        return 0
