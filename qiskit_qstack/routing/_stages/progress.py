"""Reports how far a long run has come."""

import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from qiskit_qstack.routing._problem.route import Report

_QUIET_SECONDS = 3.0  # A shorter run shows no bar unless one was asked for.


@contextmanager
def reporting(progress: Report | bool | None) -> Iterator[Report | None]:
    """Yield the function that takes the fraction done, as ``IsaaqOptions.progress`` asks.

    A circuit can take several searches, so what is passed on never falls, and reaches 1 only once.
    """
    if progress is False or (progress is None and not (sys.stderr and sys.stderr.isatty())):
        yield None
        return
    with ExitStack() as stack:
        show = progress if callable(progress) else _bar(stack, 0 if progress else _QUIET_SECONDS)
        shown = -1.0

        def report(fraction: float) -> None:
            nonlocal shown
            if shown < fraction < 1:
                shown = fraction
                show(fraction)

        yield report
        show(1.0)


def _bar(stack: ExitStack, delay: float) -> Report:
    due = time.monotonic() + delay
    bar = None

    def show(fraction: float) -> None:
        nonlocal bar
        if time.monotonic() < due:
            return
        if bar is None:
            from tqdm import tqdm

            layout = "{l_bar}{bar}| {elapsed}<{remaining}"
            bar = stack.enter_context(
                tqdm(desc="Routing", total=1, initial=fraction, bar_format=layout, leave=False)
            )
        bar.update(fraction - bar.n)

    return show
