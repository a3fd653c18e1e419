"""One round of the paper's syndrome lattice."""

from typing import Literal

import numpy as np
import stim
from numpy.typing import ArrayLike, NDArray

from .bits import Bits, check_bits
from .codes import Code, check_code, generate


class Lattice:
    """The checks of one type, placed so that Manhattan distance counts data qubits.

    This is the syndrome lattice of Nakamura et al., on which `OnlineGreedyDecoder` works.

    Sites are numbered in ascending order of their stim coordinates. The layouts are those of
    ``MemoryExperiment`` and of ``stim.Circuit.generated``.

    Args:
        code: ``"planar"`` (the paper's), ``"rotated"`` or ``"repetition"``.
        distance: The code distance.
        basis: The type of the checks, and of the logical observable that they protect.

    Attributes:
        num_sites: The checks in a round.
        coordinates: Each site's position in stim's circuits.
        positions: Shape ``(sites, 2)``: the paper's x and y, counted from 0.
        boundary_distances: The paper's d: the data qubits between a site and the nearer boundary.
        boundary_flips: Whether that path flips the observable. A path between two sites never does.
            Midway between the boundaries, the path that does not flip is taken.

    Examples:
        >>> Lattice("planar", 3).boundary_distances.tolist()
        [1, 1, 1, 1, 1, 1]
    """

    def __init__(self, code: Code, distance: int, *, basis: Literal["z", "x"] = "z") -> None:
        check_code(code, distance, basis, ("z", "x"))
        self.code, self.distance, self.basis = code, int(distance), basis
        detectors = generate(code, distance, basis, 1).get_detector_coordinates().values()
        sites = sorted({tuple(position[:-1]) for position in detectors})
        self.num_sites = len(sites)
        self.coordinates: NDArray[np.int32] = np.array(sites, dtype=np.int32)

        x, y = self.coordinates[:, 0], self.coordinates[:, -1]
        if code == "repetition":
            axes, to_observable = [x // 2, 0 * x], distance - (x + 1) // 2
        else:
            axes = [x // 2, y // 2] if code == "planar" else [(x + y) // 4, (x - y) // 4]
            to_observable = ((y if basis == "z" else x) + 1) // 2
        self.positions: NDArray[np.int32] = np.stack([a - a.min() for a in axes], axis=1)
        self.boundary_distances: NDArray[np.int32] = np.minimum(
            to_observable, distance - to_observable
        ).astype(np.int32)
        self.boundary_flips: Bits = 2 * to_observable < distance

    def __repr__(self) -> str:
        return f"Lattice({self.code!r}, {self.distance}, basis={self.basis!r})"

    def split_rounds(
        self, events: ArrayLike, source: stim.Circuit | stim.DetectorErrorModel
    ) -> Bits:
        """Pick this lattice's events out of whole shots, and arrange them by round.

        Args:
            events: Zeros and ones, of shape ``(detectors,)`` or ``(shots, detectors)``.
            source: Their circuit or model. A detector's coordinates are its position and its round.

        Returns:
            Bools of shape ``(rounds, sites)`` or ``(shots, rounds, sites)``.

        Raises:
            ValueError: The source's detectors do not fill this lattice in every round.
        """
        bits = check_bits("events", events, source.num_detectors, (1, 2))
        located = {tuple(place): d for d, place in source.get_detector_coordinates().items()}
        two_rounds = generate(self.code, self.distance, self.basis, 2)
        checks = {tuple(place[:-1]) for place in two_rounds.get_detector_coordinates().values()}
        if not located or any(place[:-1] not in checks for place in located):
            raise ValueError(f"the detectors of source must have the coordinates of {self!r}")
        rounds = sorted({place[-1] for place in located})
        try:
            table = [
                [located[*site, time] for site in self.coordinates.tolist()] for time in rounds
            ]
        except KeyError as missing:
            raise ValueError(
                f"source must have a detector at {missing} for {self!r}: is its basis the same?"
            ) from None
        return bits[..., table]
