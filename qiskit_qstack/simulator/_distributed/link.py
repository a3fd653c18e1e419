"""Messages between MPI ranks, in a form that no failure leaves waiting.

Ranks talk in pairs, with a message each way. However its part of a job ends, a rank then sends
every rank its final status, and reads until it has theirs. So a rank that waits for data gets
either the data or a final status, and no message is left over for the next job.
"""

import json
import logging
import math
import os
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

_BUFFER_BYTES = 1 << 20  # The longest message of amplitudes.
_HUGE_PAGE = 2 * _BUFFER_BYTES
_DATA, _FINAL_STATUS = 1, 2  # The tags of messages.
# A wait spins at first, for a partner that is nearly ready. Then it sleeps for a fraction of the
# time waited so far, which bounds the delay that sleeping adds. These are round numbers.
_SPIN_SECONDS, _SLEEP_FRACTION, _LONGEST_SLEEP_SECONDS = 0.005, 0.02, 0.01
_WARNING_SECONDS = 60.0

_logger = logging.getLogger(__name__)


class PartnerStoppedError(Exception):
    """The partner has stopped. Its final status says why."""


def wait_until(done: Callable[[], object]) -> None:
    """Poll. Unlike MPI's own waits, this notices Ctrl-C and gives up the core in a long wait."""
    start, warned = time.monotonic(), False
    while not done():
        waited = time.monotonic() - start
        if waited < _SPIN_SECONDS:
            os.sched_yield()
            continue
        time.sleep(min(waited * _SLEEP_FRACTION, _LONGEST_SLEEP_SECONDS))
        if waited > _WARNING_SECONDS and not warned:
            warned = True
            _logger.warning(
                "Still waiting for the other MPI ranks. Every rank of comm must make the "
                "simulator, and run the same jobs on it."
            )


def _make_buffers() -> tuple[NDArray[np.uint8], NDArray[np.uint8]]:
    """Put the outbox and the inbox on one huge page, which speeds up messages within a machine."""
    memory = np.empty(3 * _HUGE_PAGE, np.uint8)  # Large enough for NumPy to ask for such pages.
    page = memory[_HUGE_PAGE - memory.ctypes.data % _HUGE_PAGE :]
    return page[:_BUFFER_BYTES], page[_BUFFER_BYTES:_HUGE_PAGE]


class Link:
    """A private copy of a communicator whose size is a power of two."""

    def __init__(self, comm: MPI.Intracomm) -> None:
        self._comm, request = comm.Idup()
        wait_until(request.Test)
        self.rank, self.size = comm.rank, comm.size
        # They belong here, since a message can still be under way when the engine has given up.
        self.outbox, self.inbox = _make_buffers()
        self.bytes_sent = 0  # By `exchange`.
        self._requests: list[MPI.Request] = []
        self._status = MPI.Status()

    def _has_message(self, source: int) -> bool:
        return self._comm.Iprobe(source, MPI.ANY_TAG, self._status)

    def _start_exchange(self, partner: int, data: Any) -> int:
        """Start sending, and return the length of the partner's message."""
        self._requests.append(self._comm.Isend(data, partner, _DATA))
        wait_until(lambda: self._has_message(partner))
        if self._status.tag != _DATA:
            raise PartnerStoppedError
        return self._status.count

    def _finish_exchange(self, partner: int, into: Any) -> None:
        self._requests.append(self._comm.Irecv(into, partner, _DATA))
        self._complete()

    def _complete(self) -> None:
        wait_until(lambda: MPI.Request.Testall(self._requests))
        self._requests.clear()

    def exchange(self, partner: int, sent: int, received: int, /) -> None:
        """Send the first bytes of the outbox, and fill those of the inbox."""
        if (length := self._start_exchange(partner, self.outbox[:sent])) != received:
            raise RuntimeError(f"rank {partner} sent {length} bytes in place of {received}")
        self._finish_exchange(partner, self.inbox[:received])
        self.bytes_sent += sent

    def gather(self, value: Any) -> list[Any]:
        """Return every rank's value, which must suit JSON."""
        values = [value]
        while len(values) < self.size:
            partner = self.rank ^ len(values)
            text = bytearray(self._start_exchange(partner, json.dumps(values).encode()))
            self._finish_exchange(partner, text)
            others = json.loads(text)
            values = values + others if self.rank < partner else others + values
        return values

    def send_final_status(self, status: Any) -> None:
        """End this rank's part in a job. Call :meth:`receive_final_statuses` next."""
        text = json.dumps(status).encode()
        self._requests += (self._comm.Isend(text, rank, _FINAL_STATUS) for rank in range(self.size))

    def receive_final_statuses(self, deadline: float = math.inf) -> list[Any]:
        """Return every rank's final status, and drop the data that was sent before it.

        None is the status of a rank that leaves for good, or is silent until the deadline.
        """
        statuses: dict[int, Any] = {}

        def read() -> bool:
            for rank in range(self.size):
                if rank not in statuses and self._has_message(rank):
                    text, tag = bytearray(self._status.count), self._status.tag
                    self._comm.Recv(text, rank, tag)
                    if tag == _FINAL_STATUS:
                        statuses[rank] = json.loads(text)
            return len(statuses) == self.size or time.monotonic() > deadline

        wait_until(read)
        by_rank = [statuses.get(rank) for rank in range(self.size)]
        if None in by_rank:  # What was sent to that rank may never be received.
            MPI.Request.Testall(self._requests)
        else:
            self._complete()
        return by_rank

    def free(self) -> None:
        """Give the communicator back: MPI has only a few thousand."""
        self._comm.Free()
