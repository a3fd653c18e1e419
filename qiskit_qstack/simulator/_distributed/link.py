"""Messages between MPI ranks, in a form that no failure leaves waiting.

Ranks talk in pairs, with a message each way. However its work ends, a rank then sends every other
rank its last word, and reads until it has theirs. So a rank that waits for data gets either the
data or a last word, and no message is left over for the next job.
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

_BOX_BYTES = 1 << 20  # The longest message of amplitudes.
_HUGE_PAGE = 2 * _BOX_BYTES
_DATA, _LAST_WORD = 1, 2
_SPIN_SECONDS, _LONGEST_SLEEP, _PATIENCE = 0.005, 0.01, 60.0

_logger = logging.getLogger(__name__)


class AbandonedError(Exception):
    """The partner has stopped. Its last word says why."""


def wait_until(done: Callable[[], object]) -> None:
    """Poll. Unlike MPI's own waits, this notices Ctrl-C and gives up the core in a long wait."""
    start, warned = time.monotonic(), False
    while not done():
        waited = time.monotonic() - start
        if waited < _SPIN_SECONDS:
            os.sched_yield()
            continue
        time.sleep(min(waited / 50, _LONGEST_SLEEP))
        if waited > _PATIENCE and not warned:
            warned = True
            _logger.warning(
                "Still waiting for the other MPI ranks. Every rank of comm must make the "
                "simulator, and run the same jobs on it."
            )


def _make_boxes() -> tuple[NDArray[np.uint8], NDArray[np.uint8]]:
    """Put both on one huge page, which speeds up messages within a machine."""
    memory = np.empty(3 * _HUGE_PAGE, np.uint8)  # Large enough for NumPy to ask for such pages.
    page = memory[_HUGE_PAGE - memory.ctypes.data % _HUGE_PAGE :]
    return page[:_BOX_BYTES], page[_BOX_BYTES:_HUGE_PAGE]


class Link:
    """A private copy of a communicator whose size is a power of two."""

    def __init__(self, comm: MPI.Intracomm) -> None:
        self._comm, request = comm.Idup()
        wait_until(request.Test)
        self.rank, self.size = comm.rank, comm.size
        # They belong here, since a message can still be under way when the engine has given up.
        self.outbox, self.inbox = _make_boxes()
        self.bytes_sent = 0  # By `exchange`.
        self._requests: list[MPI.Request] = []
        self._status = MPI.Status()

    def _has_message(self, source: int) -> bool:
        return self._comm.Iprobe(source, MPI.ANY_TAG, self._status)

    def _offer(self, partner: int, data: Any) -> int:
        """Start sending, and return the length of the partner's message."""
        self._requests.append(self._comm.Isend(data, partner, _DATA))
        wait_until(lambda: self._has_message(partner))
        if self._status.tag != _DATA:
            raise AbandonedError
        return self._status.count

    def _accept(self, partner: int, into: Any) -> None:
        self._requests.append(self._comm.Irecv(into, partner, _DATA))
        self._complete()

    def _complete(self) -> None:
        wait_until(lambda: MPI.Request.Testall(self._requests))
        self._requests.clear()

    def exchange(self, partner: int, sent: int, received: int, /) -> None:
        """Send the first bytes of the outbox, and fill those of the inbox."""
        if (offered := self._offer(partner, self.outbox[:sent])) != received:
            raise RuntimeError(f"rank {partner} sent {offered} bytes in place of {received}")
        self._accept(partner, self.inbox[:received])
        self.bytes_sent += sent

    def gather(self, value: Any) -> list[Any]:
        """Return every rank's value, which must suit JSON."""
        values = [value]
        while len(values) < self.size:
            partner = self.rank ^ len(values)
            text = bytearray(self._offer(partner, json.dumps(values).encode()))
            self._accept(partner, text)
            others = json.loads(text)
            values = values + others if self.rank < partner else others + values
        return values

    def say_last_word(self, word: Any) -> None:
        """End this rank's part in a job. Call :meth:`hear_last_words` next."""
        text = json.dumps(word).encode()
        self._requests += (self._comm.Isend(text, rank, _LAST_WORD) for rank in range(self.size))

    def hear_last_words(self, deadline: float = math.inf) -> list[Any]:
        """Return every rank's last word, and drop the data that was sent before it.

        None is the word of a rank that leaves for good, or is silent until the deadline.
        """
        words: dict[int, Any] = {}

        def read() -> bool:
            for rank in range(self.size):
                if rank not in words and self._has_message(rank):
                    text, tag = bytearray(self._status.count), self._status.tag
                    self._comm.Recv(text, rank, tag)
                    if tag == _LAST_WORD:
                        words[rank] = json.loads(text)
            return len(words) == self.size or time.monotonic() > deadline

        wait_until(read)
        heard = [words.get(rank) for rank in range(self.size)]
        if None in heard:  # What was sent to that rank may never be received.
            MPI.Request.Testall(self._requests)
        else:
            self._complete()
        return heard

    def free(self) -> None:
        """Give the communicator back: MPI has only a few thousand."""
        self._comm.Free()
