"""Keeps BLAS on one thread while the engine runs.

NumPy and SciPy each bring a pool of threads that spin while they wait. The engine alternates
between the two on small matrices, which under load took up to 50 times as long as one thread.
"""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController


@cache
def _controller() -> Any:
    """Find the loaded libraries, which takes milliseconds."""
    return ThreadpoolController()


class _SharedLimit:
    """The limit belongs to the process, so the first job sets it and the last one lifts it."""

    def __init__(self) -> None:
        self._lock, self._jobs, self._stack = threading.Lock(), 0, ExitStack()

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            if not self._jobs:
                self._stack.enter_context(_controller().limit(limits=1, user_api="blas"))
            self._jobs += 1
        try:
            yield
        finally:
            with self._lock:
                self._jobs -= 1
                if not self._jobs:
                    self._stack.close()


one_blas_thread = _SharedLimit()
