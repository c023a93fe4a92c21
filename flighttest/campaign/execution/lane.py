"""A worker process that takes one case at a time, so that a death or a hang belongs to exactly one case.

A process pool cannot do this: it loses all running tasks with one worker, cannot end a task that hangs in C,
leaves its workers behind after `kill -9`, and cannot start inside a Dask worker.
"""

import ctypes
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
import traceback
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import psutil

from flighttest.campaign.execution.job import Job, Outcome
from flighttest.errors import InputError, own_place

_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS")
_TRIES = 2  # a worker killed from outside is not the case's fault
_NEARLY = 0.9  # of a time limit
_PR_SET_PDEATHSIG = 1
_WINDOWS_ACCESS_VIOLATION = 0xC0000005
_GONE = (EOFError, OSError, ValueError, pickle.UnpicklingError)  # what a dead worker's pipes raise


class Lane:
    """Use it from one thread; any thread may close it."""

    def __init__(self, scratch: Path) -> None:
        self._scratch = scratch
        self._process: subprocess.Popen[bytes] | None = None
        self._ready: subprocess.Popen[bytes] | None = None  # the process that has done its imports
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
        if process is None:
            return None
        _kill(process)
        for pipe in filter(None, (process.stdin, process.stdout)):
            with suppress(OSError):
                pipe.close()
        return process.wait()

    def close(self) -> None:
        self._closed = True
        self.stop()

    def _ask(self, job: Job, expired: threading.Event) -> Any:
        process = self._process or self.launch()
        assert process.stdin and process.stdout
        if process is not self._ready:
            pickle.load(process.stdout)  # its imports do not count toward a case's time limit
            self._ready, self._has_started = process, True

        def expire() -> None:
            expired.set()
            _kill(process)

        timer = threading.Timer(job.time_limit_s, expire)
        timer.daemon = True
        timer.start()
        try:
            _send(job, process.stdin)
            self._place = ""
            while isinstance(reply := pickle.load(process.stdout), str):
                self._place = reply
            return reply
        finally:
            timer.cancel()

    def launch(self) -> "subprocess.Popen[bytes]":
        command = [sys.executable, "-P", "-m", __name__, str(os.getpid()), str(self._scratch)]
        env = os.environ | dict.fromkeys(_THREAD_LIMITS, "1") | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))}
        with self._lock:
            if self._closed:
                raise EOFError
            # A session of its own keeps Ctrl-C from it, and lets us end its children with it.
            apart: dict[str, Any] = {"start_new_session": True}
            if sys.platform == "win32":
                apart = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
            pipe = subprocess.PIPE
            self._process = process = subprocess.Popen(command, stdin=pipe, stdout=pipe, env=env, **apart)
        return process


def _send(message: Any, pipe: IO[bytes]) -> None:
    pipe.write(pickle.dumps(message, pickle.HIGHEST_PROTOCOL))
    pipe.flush()


def _kill(process: "subprocess.Popen[bytes]") -> None:
    if process.returncode is None:
        with suppress(OSError, psutil.Error):
            if sys.platform == "win32":  # a virtual environment's python.exe only starts the real one
                children = psutil.Process(process.pid).children(recursive=True)
                process.kill()
                for child in children:
                    with suppress(psutil.Error):
                        child.kill()
            else:
                os.killpg(process.pid, signal.SIGKILL)


def _ending(status: int | None) -> str:
    with suppress(ValueError):
        return signal.Signals(-(status or 0)).name
    return "an access violation" if status == _WINDOWS_ACCESS_VIOLATION else f"exit status {status}"


def _end_with(parent_id: int) -> None:
    """Linux ends this process with its parent, even in the midst of a hang in C. Elsewhere a thread watches."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)

    def watch(parent: psutil.Process) -> None:
        while parent.is_running():
            time.sleep(1.0)
        os._exit(1)

    threading.Thread(target=watch, args=[psutil.Process(parent_id)], daemon=True).start()


def _tell_place(thread: int, replies: IO[bytes]) -> None:
    """A case that hangs is killed, and so must say beforehand where it is."""
    stack = traceback.extract_stack(sys._current_frames()[thread])
    _send(own_place(stack), replies)


def _serve(parent_id: int, scratch: Path) -> None:
    _end_with(parent_id)
    # The pipes move aside, so that an estimator can print or read without breaking them.
    jobs, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    from flighttest.campaign.execution.worker import work

    _send("ready", replies)
    while jobs.peek(1):
        reply: Outcome | Exception
        job = pickle.load(jobs)
        watch = threading.Timer(_NEARLY * job.time_limit_s, _tell_place, [threading.get_ident(), replies])
        watch.daemon = True
        watch.start()
        try:
            reply = work(job, scratch / str(os.getpid()))
        except OSError as error:
            reply = error
        except InputError as error:
            reply = InputError(str(error))
        watch.cancel()
        watch.join()
        sys.stdout.flush()
        _send(reply, replies)


if __name__ == "__main__":
    with suppress(BrokenPipeError, psutil.NoSuchProcess):
        _serve(int(sys.argv[1]), Path(sys.argv[2]))
