import time
from collections.abc import Callable


def best_seconds(call: Callable, budget: float = 1.0, most: int = 50) -> float:
    """The fastest of as many calls as begin within the budget."""
    times: list[float] = []
    while sum(times) < budget and len(times) < most:
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return min(times)
