"""Runs jobs side by side on threads. The jobs spend their time in loops that release the GIL.

A small circuit's whole search takes a few milliseconds, so this uses bare queues, which cost
less than the futures of a ``ThreadPoolExecutor``.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from queue import Empty, SimpleQueue
from threading import Thread
from typing import Self, TypeVar

from qiskit_qstack._native import _routing

_Item = TypeVar("_Item")

# How often the calling thread reports progress while it waits for the others.
_REPORT_SECONDS = 0.05


class Workers:
    """The calling thread and its helpers. They last for one search, so ``fork`` loses none."""

    def __init__(self, threads: int) -> None:
        self.threads = threads
        self._helpers: list[Thread] = []
        self._tasks: SimpleQueue[Callable[[], None] | None] = SimpleQueue()
        self._finished: SimpleQueue[None] = SimpleQueue()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._tasks.put(None)  # Tells a helper to stop.
        for helper in self._helpers:
            helper.join()

    def run(
        self,
        job: Callable[[_Item], object],
        items: Sequence[_Item],
        monitor: _routing.Monitor,
        report: Callable[[], object] | None,
    ) -> None:
        """Call ``job`` on each item. An error on any thread, or Ctrl-C, cancels ``monitor``."""
        remaining = iter(items)  # All threads draw from it; the GIL gives each item to only one.
        errors: list[BaseException] = []

        def work() -> None:
            try:
                for item in remaining:
                    job(item)
            except BaseException as error:
                errors.append(error)
                monitor.cancel()

        try:
            busy = self._start_helpers(min(self.threads, len(items)) - 1)
            for _ in range(busy):
                self._tasks.put(work)
            work()
            while busy:
                try:
                    self._finished.get(timeout=_REPORT_SECONDS)
                    busy -= 1
                except Empty:
                    if report is not None and not errors:
                        report()
        except BaseException:
            monitor.cancel()
            raise
        if errors:
            raise errors[0]  # The later ones follow from its cancellation.

    def _start_helpers(self, wanted: int) -> int:
        """Return how many of the ``wanted`` helpers there are: the system may have no more."""
        with suppress(RuntimeError):
            while len(self._helpers) < wanted:
                helper = Thread(target=self._serve, name="isaaq")
                helper.start()
                self._helpers.append(helper)
        return min(wanted, len(self._helpers))

    def _serve(self) -> None:
        while (task := self._tasks.get()) is not None:
            task()
            self._finished.put(None)
        self._tasks.put(None)  # For the next helper.
