"""The time of a call, which compiles its circuit afresh each time."""

import time
from collections.abc import Callable
from statistics import median

from qiskit_qstack.simulator._compiler.cache import PROGRAMS

single_calls = False  # Set by a quick run, which wants no accurate times.


def _times(call: Callable, budget: float, most: int) -> list[float]:
    if single_calls:
        most = 1
    else:
        time.sleep(0.05)  # Lets the threads of whatever ran before stop spinning.
    times: list[float] = []
    while sum(times) < budget and len(times) < most:
        PROGRAMS.forget()  # Or we would skip the compiling of a circuit that is run again.
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return times


def median_seconds(call: Callable, budget: float = 0.8, most: int = 50) -> float:
    """The median of as many calls as begin within the budget.

    The least time would favour the faster side of a comparison, which gets more tries.
    """
    return median(_times(call, budget, most))


def best_seconds(call: Callable, budget: float = 0.8, most: int = 50) -> float:
    """The fastest of as many calls as begin within the budget."""
    return min(_times(call, budget, most))
