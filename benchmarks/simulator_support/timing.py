"""The best time of several calls."""

import time
from collections.abc import Callable

single_calls = False  # Set by a quick run, which wants no accurate times.


def best_seconds(call: Callable, budget: float = 0.8, most: int = 50) -> float:
    """The fastest of as many calls as begin within the budget."""
    if single_calls:
        most = 1
    else:
        time.sleep(0.05)  # Lets the threads of whatever ran before stop spinning.
    times: list[float] = []
    while sum(times) < budget and len(times) < most:
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return min(times)
