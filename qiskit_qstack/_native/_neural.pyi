import numpy as np
from numpy.typing import NDArray

class Graph:
    def __init__(
        self,
        num_detectors: int,
        num_observables: int,
        ends: NDArray[np.int32],
        starts: NDArray[np.int32],
        observables: NDArray[np.int32],
    ) -> None: ...
    def match(
        self,
        events: NDArray[np.uint8],
        weights: NDArray[np.float64],
        mask: NDArray[np.uint8],
        with_corrections: bool,
    ) -> tuple[NDArray[np.uint8], NDArray[np.uint8], int]: ...
    def match_posteriors(
        self,
        events: NDArray[np.uint8],
        log_odds: NDArray[np.float32],
        possible: NDArray[np.bool_],
        mask: NDArray[np.uint8],
        plausible: float,
    ) -> tuple[NDArray[np.uint8], NDArray[np.uint8], int]: ...

class Network:
    def __init__(
        self,
        num_detectors: int,
        ends: NDArray[np.int32],
        single_odds: NDArray[np.float32],
        pairs: NDArray[np.int32],
        pair_odds: NDArray[np.float32],
    ) -> None: ...
    def infer(
        self, events: NDArray[np.uint8], layers: NDArray[np.float32], sweeps: int, simd: str
    ) -> NDArray[np.float32]: ...
    def gradient(
        self,
        events: NDArray[np.uint8],
        fired: NDArray[np.bool_],
        layers: NDArray[np.float32],
        simd: str,
    ) -> NDArray[np.float32]: ...
