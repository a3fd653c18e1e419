import numpy as np
from numpy.typing import NDArray

LANES: int

class Plan:
    def __init__(
        self,
        *,
        rounds: NDArray[np.int32],
        orders: NDArray[np.int32],
        noise: NDArray[np.int16],
        scales: NDArray[np.int16],
        units: float,
        close: float,
    ) -> None: ...

class Decoder:
    def __init__(
        self,
        num_detectors: int,
        num_observables: int,
        detector_starts: NDArray[np.int64],
        detectors: NDArray[np.int32],
        observable_starts: NDArray[np.int64],
        observables: NDArray[np.int32],
        weights: NDArray[np.float64],
    ) -> None: ...
    def decode(
        self,
        plan: Plan,
        syndromes: NDArray[np.uint8],
        posteriors: NDArray[np.float32] | None,
        simd: str,
    ) -> tuple[NDArray[np.uint8], NDArray[np.float64], int, int]: ...
