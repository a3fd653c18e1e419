import numpy as np
from numpy.typing import NDArray

def anneal(
    interactions: NDArray[np.int32],
    weights: NDArray[np.float64],
    gate_costs: NDArray[np.float64],
    move_costs: NDArray[np.float64],
    fields: NDArray[np.float64],
    initial: NDArray[np.int32],
    sweeps: int,
    hot: float,
    cold: float,
    seed: int,
) -> tuple[NDArray[np.int32], float]: ...

class TokenSwapper:
    def __init__(
        self, edges: NDArray[np.int32], distances: NDArray[np.int32], table_size: int
    ) -> None: ...
    def solve(
        self, goals: NDArray[np.int32], trials: int, seed: int, threads: int
    ) -> tuple[NDArray[np.int32], NDArray[np.int32]]: ...
