from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

_Ints = NDArray[np.int32]
_Reals = NDArray[np.float64]

def longest_paths(
    edges: _Ints, lengths: _Ints, size: int, backwards: bool, /
) -> NDArray[np.int64]: ...
def run(
    requests: _Ints,
    terminals: _Ints,
    durations: _Ints,
    beats_to_end: _Ints,
    edges: _Ints,
    delays: _Ints,
    window: int,
    costs: _Ints,
    hops: _Ints,
    supplies: _Ints,
    failures: _Reals,
    seed: int,
    side_penalty: int,
    heuristic_weight: int,
    max_beats: int,
    progress: Callable[[int], object],
    /,
) -> tuple[_Ints, _Ints, _Ints, _Ints, _Ints, _Ints, _Ints, _Ints] | None: ...
def place(
    sites: _Ints,
    factory_distances: _Reals,
    start: _Ints,
    pairs: _Ints,
    weights: _Reals,
    magic_demands: _Reals,
    plane_distance: float,
    keep_planes: bool,
    moves: int,
    hot: float,
    cold: float,
    seed: int,
    /,
) -> _Ints: ...
def refine_partition(
    boundaries: _Ints,
    members: _Ints,
    weights: _Ints,
    qubit_nodes: _Ints,
    group_nodes: _Ints,
    num_nodes: int,
    bounds: _Ints,
    moves: int,
    hot: float,
    cold: float,
    seed: int,
    /,
) -> tuple[_Ints, _Ints]: ...
