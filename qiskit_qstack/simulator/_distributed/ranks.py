"""The MPI ranks that run jobs together: what they must agree on, and how they fail as one."""

import atexit
import os
import secrets
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import Future
from contextlib import contextmanager
from functools import cache
from typing import Any, NoReturn, TypeVar

from mpi4py import MPI
from qiskit_aer import AerError

from qiskit_qstack.simulator._distributed.abort import is_failing_rank
from qiskit_qstack.simulator._distributed.link import Link, PartnerStoppedError

_T = TypeVar("_T")

_LONGEST_REPORT = 2000  # Characters of an error message that are sent to the other ranks.
_LEAVING_SECONDS = 1.0  # How long a rank that exits waits for the others to do so.
_SAME_JOBS = "every rank must run the same jobs, one at a time and in the same order"

_all_groups: list["Ranks"] = []


class Ranks:
    """The processes of a communicator. All of them must make it, at the same point."""

    def __init__(self, comm: MPI.Intracomm) -> None:
        self.link = Link(comm)
        self.rank, self.size = comm.rank, comm.size
        self._lock = threading.Lock()
        self._process = os.getpid()
        self._closed: str | None = None  # Why no more jobs can run.
        cores = sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else [0]
        host, mask = MPI.Get_processor_name(), sum(1 << core for core in cores)
        everyone = self.link.gather([host, mask, secrets.randbits(31)])
        neighbours = [other_mask for other_host, other_mask, _ in everyone if other_host == host]
        # How many ranks, this one included, are on this machine, and how many on its cores.
        self.sharing_memory = len(neighbours)
        self.sharing_cores = sum(1 for other_mask in neighbours if other_mask & mask)
        self.fresh_seed: int = everyone[0][2]  # For the next job that is given none.
        _all_groups.append(self)

    def require_same(self, **values: Any) -> None:
        """Refuse, on every rank, to go on with values that differ between ranks."""
        everyone = self.link.gather(values)
        for rank, others in enumerate(everyone):
            if different := [name for name, value in others.items() if value != everyone[0][name]]:
                raise AerError(f"ranks 0 and {rank} differ in {', '.join(different)}: {_SAME_JOBS}")

    @contextmanager
    def preparing(self) -> Iterator[None]:
        """Make an error on the way to a job fail that job on the other ranks."""
        try:
            yield
        except BaseException as error:

            def fail(error: BaseException = error) -> NoReturn:
                raise error

            self.run_now(fail)
            raise

    def run_now(self, work: Callable[[], _T]) -> "Future[_T]":
        """Run a job in this thread, and return it finished: on all ranks well, or on all badly."""
        future: Future[_T] = Future()
        try:
            with self._lock:
                future.set_result(self._run(work))
        except Exception as error:
            future.set_exception(error)
        return future

    def close(self) -> bool:
        """Tell the others that this rank runs no more jobs. Returns False if that is needless."""
        if self._closed is not None or self._process != os.getpid():  # A forked child is no rank.
            return False
        self._closed = "comm has been freed, or MPI finalized"
        self.link.send_final_status(None)
        return True

    def _run(self, work: Callable[[], _T]) -> _T:
        if self._closed is not None:
            raise AerError(self._closed)
        if MPI.Query_thread() < MPI.THREAD_SERIALIZED and not MPI.Is_thread_main():
            raise AerError(
                "this job was started from a background thread, which MPI's thread level forbids: "
                "leave mpi4py.rc.thread_level at 'multiple', or run it from the main thread"
            )
        try:
            result = work()
        except PartnerStoppedError:
            raise AerError(self._finish({})) from None
        except BaseException as error:
            message = error.message if isinstance(error, AerError) else error
            self._finish({"error": f"{type(error).__name__}: {message}"[:_LONGEST_REPORT]})
            raise
        if failure := self._finish(None):
            raise AerError(failure)
        return result

    def _finish(self, report: Mapping[str, str] | None) -> str | None:
        """Tell the others how the job ended here, and return what went wrong anywhere.

        The report is None for success, and empty if this rank stopped only because another had.
        """
        self._closed = "an earlier job was interrupted while the ranks were ending it"
        self.link.send_final_status({"report": report, "seed": secrets.randbits(31)})
        statuses = self.link.receive_final_statuses()
        self._closed = None
        if None in statuses:
            self._closed = f"rank {statuses.index(None)} has exited: {_SAME_JOBS}"
            return self._closed
        self.fresh_seed = statuses[0]["seed"]
        reports = [status["report"] for status in statuses]
        for rank, one in enumerate(reports):
            if one:
                return f"rank {rank} failed with {one['error']}"
        return f"the ranks' jobs have different lengths: {_SAME_JOBS}" if {} in reports else None


def _leave(groups: Iterable[Ranks]) -> None:
    """Free any rank that waits for this one in a job, or will."""
    groups = [group for group in groups if group.close()]
    # Receiving only empties the queues. It must end, since `python -m mpi4py` aborts only after it.
    deadline = time.monotonic() + _LEAVING_SECONDS
    for group in groups:
        group.link.receive_final_statuses(deadline)


def _at_finalize(*_: object) -> None:
    _leave(_all_groups)
    _all_groups.clear()


def _at_free(_comm: object, _key: int, group: Ranks) -> None:
    if group in _all_groups:
        _leave([group])
        _all_groups.remove(group)
        group.link.free()


def _at_exit() -> None:
    if not MPI.Is_finalized() and not is_failing_rank():  # That one aborts the others instead.
        _leave(_all_groups)


@cache
def _key() -> int:
    """Return the key under which a communicator holds its group, and watch for the end."""
    atexit.register(_at_exit)
    MPI.COMM_SELF.Set_attr(MPI.Comm.Create_keyval(delete_fn=_at_finalize), True)
    return MPI.Comm.Create_keyval(delete_fn=_at_free)


def join(comm: object) -> Ranks:
    """Return a communicator's group."""
    if not isinstance(comm, MPI.Intracomm) or comm == MPI.COMM_NULL:
        raise TypeError(
            f"comm must be an mpi4py communicator, such as MPI.COMM_WORLD, got {comm!r}"
        )
    if not MPI.Is_initialized() or MPI.Is_finalized():
        raise AerError("comm cannot be used before MPI is initialized, or after it is finalized")
    if comm.size & (comm.size - 1):
        fewer = 1 << comm.size.bit_length() - 1
        raise ValueError(
            f"comm must have a number of ranks that is a power of two, got {comm.size}: "
            f"start {fewer} or {2 * fewer}"
        )
    ranks = comm.Get_attr(_key())
    if not isinstance(ranks, Ranks):
        comm.Set_attr(_key(), ranks := Ranks(comm))
    return ranks
