"""A lane keeps one worker process busy, a case at a time, so that a death or a hang belongs to exactly one case.

A process pool cannot do this: it loses all running tasks with one worker, cannot end a task that hangs in C,
leaves its workers behind after `kill -9`, and cannot start inside a Dask worker.
"""

import pickle
import signal
import threading
import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from flighttest.campaign.execution.job import Job, Outcome, send
from flighttest.campaign.execution.processes import Worker, start_worker
from flighttest.errors import InputError
from flighttest.sim import memory

_TRIES = 2  # a worker killed from outside is not the case's fault
_WINDOWS_ACCESS_VIOLATION = 0xC0000005
_GONE = (EOFError, OSError, ValueError, pickle.UnpicklingError)  # what a dead worker's pipes raise


class Lane:
    """Use it from one thread; any thread may close it."""

    def __init__(self, scratch: Path) -> None:
        self._scratch = scratch
        self._process: Worker | None = None
        self._ready: Worker | None = None  # the process that has done its imports
        self._closed = self._has_started = False
        self._lock = threading.Lock()
        self._place = ""  # where in the user's code the case was, shortly before its time limit

    def run(self, job: Job) -> Outcome:
        started_s = time.monotonic()
        return replace(self._outcome(job), seconds=time.monotonic() - started_s)

    def _outcome(self, job: Job) -> Outcome:
        for _ in range(_TRIES):
            expired = threading.Event()
            try:
                reply = self._ask(job, expired)
            except _GONE:
                ending = _ending(self.stop())
                if self._closed or expired.is_set():
                    return Outcome(
                        f"hung: stopped at its time_limit of {job.time_limit_s:g} s{self._place}", final=False
                    )
                continue
            if isinstance(reply, BaseException):
                raise reply
            return reply
        if not self._has_started:
            raise InputError(f"a worker process cannot start ({ending}). Its own message is above.")
        return Outcome(f"killed its worker ({ending})", final=False)

    def stop(self) -> int | None:
        """End the process and whatever it started; the next case starts another. Gives its exit status."""
        with self._lock:
            process, self._process = self._process, None
        return None if process is None else process.end()

    def close(self) -> None:
        self._closed = True
        self.stop()

    def _ask(self, job: Job, expired: threading.Event) -> Any:
        process = self._process or self.launch()
        if process is not self._ready:
            pickle.load(process.replies)  # its imports do not count toward a case's time limit
            send(memory.known(), process.jobs)  # what planning has found out, it need not find again
            self._ready, self._has_started = process, True

        def expire() -> None:
            expired.set()
            process.kill()

        timer = threading.Timer(job.time_limit_s, expire)
        timer.daemon = True
        timer.start()
        try:
            send(job, process.jobs)
            self._place = ""
            while isinstance(reply := pickle.load(process.replies), str):
                self._place = reply
            return reply
        finally:
            timer.cancel()

    def launch(self) -> Worker:
        with self._lock:
            if self._closed:
                raise EOFError
            self._process = start_worker(self._scratch)
            return self._process


def _ending(status: int | None) -> str:
    with suppress(ValueError):
        return signal.Signals(-(status or 0)).name
    return "an access violation" if status == _WINDOWS_ACCESS_VIOLATION else f"exit status {status}"
