"""The main program of a worker, and of the nursery that workers are forked from. See processes.py."""

import ctypes
import gc
import json
import os
import pickle
import select
import signal
import socket
import sys
import tempfile
import threading
import time
import traceback
from collections.abc import Iterator
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import IO, Any

import psutil

from flighttest.campaign.execution.job import Outcome, send
from flighttest.errors import InputError, own_place
from flighttest.sim import memory

_NEARLY = 0.9  # of a time limit
_PR_SET_PDEATHSIG = 1


def _work(parent_id: int, scratch: Path) -> None:
    """Take jobs from the standard input until it ends, and answer on the standard output."""
    _end_with(parent_id)
    # The pipes move aside, so that an estimator can print or read without breaking them.
    jobs, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    from flighttest.campaign.execution.worker import work

    send("ready", replies)
    memory.learn(pickle.load(jobs))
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
        send(reply, replies)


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
    send(own_place(traceback.extract_stack(sys._current_frames()[thread])), replies)


def _nurse() -> None:
    """Fork a worker, or collect a dead one's exit status, for each request on the standard input."""
    requests, living, preparations = socket.socket(fileno=0), set[int](), _preparations()
    gc.disable()  # there is little to collect, and looking for it costs a tenth of the imports' time
    next(preparations)
    while True:
        # Only while no worker needs the processor.
        while not (living or select.select([requests], [], [], 0)[0]) and next(preparations, False):
            pass
        first, files, _, _ = socket.recv_fds(requests, 1, 3)
        if not first:
            return
        with requests.makefile("rb") as lines:
            request = json.loads(lines.readline())
        if "reap" in request:
            living.discard(request["reap"])
            answer = os.waitstatus_to_exitcode(os.waitpid(request["reap"], 0)[1])
        else:
            living.add(answer := _fork(request, files))
        requests.sendall(str(answer).encode())


def _preparations() -> Iterator[bool]:
    """What every worker needs, and then, step by step, what many do."""
    import_module("flighttest.campaign.execution.worker").own_environment()
    yield True
    from flighttest.estimators import ESTIMATORS
    from flighttest.language.schema import Schema
    from flighttest.physics.compiled import load_compiler

    for estimator in ESTIMATORS.values():
        yield callable(estimator.function)
    load_compiler()
    schemas = [Schema]
    while schemas:
        yield True
        schemas += (schema := schemas.pop()).__subclasses__()
        schema.model_rebuild(raise_errors=False)


def _fork(request: dict[str, Any], files: list[int]) -> int:
    """`files` become the worker's standard input, output and error."""
    gc.freeze()  # so that the worker's collections leave the shared pages alone
    nursery_id, (in_session, tell) = os.getpid(), os.pipe()
    if pid := os.fork():
        os.close(tell)
        os.read(in_session, 1)  # until then, killing its session would miss it
        for file in (in_session, *files):
            os.close(file)
        return pid
    status = 1
    try:
        os.setsid()
        for number, file in enumerate(files):
            os.dup2(file, number)
        for file in (in_session, tell, *files):
            os.close(file)
        os.chdir(request["folder"])
        os.environ.clear()
        os.environ.update(request["environment"])
        tempfile.tempdir = None
        gc.enable()
        with suppress(BrokenPipeError, EOFError, psutil.NoSuchProcess):
            _work(nursery_id, Path(request["scratch"]))
        status = 0
    except BaseException:
        traceback.print_exc()
    finally:
        os._exit(status)


if __name__ == "__main__":
    with suppress(ConnectionError, EOFError, psutil.NoSuchProcess):
        _nurse() if sys.argv[1] == "nursery" else _work(int(sys.argv[2]), Path(sys.argv[3]))
    os._exit(0)
