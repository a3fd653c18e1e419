"""Runs jobs side by side on threads. The jobs spend their time in loops that release the GIL."""

from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress
from typing import Self, TypeVar

from qiskit_qstack._native import _routing

_Item = TypeVar("_Item")

# How often the calling thread reports progress while it waits for the others.
_REPORT_SECONDS = 0.05


class Workers:
    """The calling thread and its helpers. They last for one search, so ``fork`` loses none."""

    def __init__(self, threads: int) -> None:
        self.threads = threads
        self._pool: ThreadPoolExecutor | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._pool is not None:
            self._pool.shutdown()

    def run(
        self,
        job: Callable[[_Item], object],
        items: Sequence[_Item],
        monitor: _routing.Monitor,
        report: Callable[[], object] | None,
    ) -> None:
        """Call ``job`` on each item. An error on any thread, or Ctrl-C, cancels ``monitor``."""
        queue = iter(items)

        def work() -> None:
            try:
                for item in queue:
                    job(item)
            except _routing.CancelledError:
                pass  # The thread that cancelled raises its own error.
            except BaseException:
                monitor.cancel()
                raise

        helpers: list[Future[None]] = []
        try:
            # If the system has no more threads, those that started share the work.
            with suppress(RuntimeError):
                for _ in range(min(self.threads, len(items)) - 1):
                    self._pool = self._pool or ThreadPoolExecutor(self.threads - 1)
                    helpers.append(self._pool.submit(work))
            work()
            # A helper that has not begun by now has nothing left to do.
            helpers = [helper for helper in helpers if not helper.cancel()]
            while wait(helpers, _REPORT_SECONDS).not_done:
                if report is not None:
                    report()
        except BaseException:
            monitor.cancel()
            raise
        for helper in helpers:
            helper.result()
