"""Spreads a batch of shots over the cores. Shots are independent, so the results are the same.

The first shots are timed, and the rest are shared only if they will take long enough to gain.
"""

import multiprocessing
import os
import pickle
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from itertools import pairwise
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qiskit_qstack._common.limits import available_cpus

from .._models.bits import PackedBits
from .._models.graph import UnmatchableError

_Results = tuple[NDArray[Any], ...]  # Each has a row for each shot.
_Work = Callable[[PackedBits], _Results]

_TIMED_SHARE = 32  # One shot in so many is timed, up to the next.
_MOST_TIMED = 4096
_THREAD_SECONDS = 0.005  # The least work that is worth a thread, which takes 0.1 ms to start.
_TASK_SECONDS = 0.05  # Threads take work in pieces of at most this, so that Ctrl-C is noticed.
_PROCESS_SECONDS = 1.5  # A process takes about this long to import the package and compile.

_WORKER = """
import pickle, sys
sys.path[:] = pickle.load(sys.stdin.buffer)
work, events = pickle.load(sys.stdin.buffer)
with open(int(sys.argv[1]), "wb") as target:
    pickle.dump(work(events), target)
"""


class Sharing(NamedTuple):
    """How a decoder can use several cores.

    Attributes:
        threads: It is thread-safe, and releases the GIL for much of its work.
        processes: It is thread-safe, but holds the GIL, and a new process can unpickle it.
        least_shots: A smaller batch is not even timed.
    """

    threads: bool = False
    processes: bool = False
    least_shots: int = 2048


def share(work: _Work, events: PackedBits, sharing: Sharing, max_cores: int | None) -> _Results:
    """Do the work on up to ``max_cores`` cores. None takes the default of this process."""
    if len(events) < sharing.least_shots or not (sharing.threads or sharing.processes):
        return work(events)
    cores = max_cores or _default_cores()
    if cores == 1:
        return work(events)

    def run(start: int, stop: int) -> _Results:
        try:
            return work(events[start:stop])
        except UnmatchableError as error:
            raise UnmatchableError(start + error.shot, error.detector) from None

    parts = [run(0, 1)]  # It may include set-up.
    done, began = 2 + min(len(events) // _TIMED_SHARE, _MOST_TIMED), time.thread_time()
    parts.append(run(1, done))
    seconds = (time.thread_time() - began) / (done - 1) * (len(events) - done)

    processes = min(cores, int(seconds / (2 * _PROCESS_SECONDS))) if sharing.processes else 1
    threads = min(cores, int(seconds / _THREAD_SECONDS)) if sharing.threads else 1
    if processes > 1 and sys.executable and not getattr(sys, "frozen", False):
        # This process goes on decoding while the others start.
        head = done + int((len(events) - done) * _PROCESS_SECONDS / seconds)
        bounds = [done, *np.linspace(head, len(events), processes + 1)[1:].astype(int).tolist()]
        parts += _in_processes(work, events, run, bounds)
    elif threads > 1:
        tasks = min(max(4 * threads, int(seconds / _TASK_SECONDS)), len(events) - done)
        bounds = np.linspace(done, len(events), tasks + 1).astype(int).tolist()
        with ThreadPoolExecutor(threads) as pool:  # An error cancels the tasks that still wait.
            parts += pool.map(run, bounds[:-1], bounds[1:])
    else:
        parts.append(run(done, len(events)))
    return tuple(np.concatenate(arrays) for arrays in zip(*parts, strict=True))


def _default_cores() -> int:
    if multiprocessing.parent_process() is not None:  # Its siblings use the other cores.
        return 1
    asked = os.environ.get("OMP_NUM_THREADS", "")
    cores = available_cpus()
    return min(cores, max(int(asked), 1)) if asked.isdecimal() else cores


def _in_processes(
    work: _Work, events: PackedBits, run: Callable[[int, int], _Results], bounds: list[int]
) -> list[_Results]:
    """Do the first span here, and each other in a new interpreter.

    Unlike ``multiprocessing``, this neither forks threads nor runs the user's script again. The
    span of a worker that fails is done here, which also raises any error in its proper form.
    """
    first, *others = pairwise(bounds)
    with ExitStack() as stack:
        workers = [_start(stack, work, events[start:stop]) for start, stop in others]
        parts = [run(*first)]
        for span, worker in zip(others, workers, strict=True):
            if worker is None or worker[0].wait() != 0:
                parts.append(run(*span))
            else:
                worker[1].seek(0)
                parts.append(pickle.load(worker[1]))
    return parts


def _start(
    stack: ExitStack, work: _Work, events: PackedBits
) -> tuple["subprocess.Popen[bytes]", IO[bytes]] | None:
    """Start a worker that ends with the stack. Give it with its output, or None if it cannot."""
    try:
        source = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        target = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        pickle.dump(sys.path, source)
        pickle.dump((work, events), source)
        source.seek(0)
        process = subprocess.Popen(
            [sys.executable, "-P", "-c", _WORKER, str(target.fileno())],
            stdin=source,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            pass_fds=[target.fileno()],
        )
    except OSError:
        return None
    stack.enter_context(process)
    stack.callback(process.kill)
    return process, target
