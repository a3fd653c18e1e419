"""The paper's view of a planar code: a window of checks around each data qubit in each round."""

from collections.abc import Mapping

import numpy as np
import stim
from numpy.typing import NDArray
from scipy.special import softmax

from qiskit_qstack.decoders._models.bits import Bits, PackedBits, unpack
from qiskit_qstack.decoders._models.graph import DecodingGraph

from .shapes import DEFAULT_WINDOW

# The four data qubits around the check on the anchor's left, which the window is centred on.
_GROUP = ((0, 0), (-1, -1), (-1, 1), (-2, 0))
_NEEDS = (
    "the single and group networks need a planar code under phenomenological noise, as in "
    "MemoryExperiment('planar', d, p=p, noise='phenomenological')"
)


class WindowModel:
    """The windows of a model whose detectors have stim's coordinates for the planar code.

    A site is a data qubit in a round. Its error is a class from 0 to 3, whose two bits say whether
    it flips the checks at odd x, and those at odd y. Windows of qubits at odd coordinates are
    transposed, so that every anchor has the first kind of check on its left and right.

    Attributes:
        graph: The model's edges.
        edges: Shape ``(sites, 2)``: the edge of each bit of a site's class.
        groups: Shape ``(sites, 4)``: the sites that each anchor predicts, or -1 outside the code.
    """

    def __init__(self, dem: stim.DetectorErrorModel, window: int = DEFAULT_WINDOW) -> None:
        self.graph = DecodingGraph(dem)
        detectors = _detector_lattice(dem)
        is_site = np.indices(detectors.shape)[:2].sum(axis=0) % 2 == 0
        sites = np.full(detectors.shape, -1)
        sites[is_site] = np.arange(is_site.sum())

        def around(lattice: NDArray[np.int64], offsets: object) -> NDArray[np.int64]:
            x, y, t = np.argwhere(is_site).T[..., None] + window
            dx, dy, dt = np.array(offsets).T
            dx, dy = np.where((x - window) % 2, dy, dx), np.where((x - window) % 2, dx, dy)
            return np.asarray(np.pad(lattice, window, constant_values=-1)[x + dx, y + dy, t + dt])

        steps = range(-(window // 2), window // 2 + 1)
        cube = [(2 * i, 2 * j, k) for i in steps for j in steps for k in steps]
        self._windows = around(
            detectors, [(i - 1, j, k) for i, j, k in cube] + [(i, j - 1, k) for i, j, k in cube]
        )
        self.groups = around(sites, [(x, y, 0) for x, y in _GROUP])
        self.edges = self._find_edges(
            around(detectors, [(-1, 0, 0), (1, 0, 0), (0, -1, 0), (0, 1, 0)]).reshape(-1, 2)
        ).reshape(-1, 2)

    def _find_edges(self, ends: NDArray[np.int64]) -> NDArray[np.int64]:
        usable = self.graph.usable
        known = dict(zip(map(frozenset, self.graph.edges[usable].tolist()), usable, strict=True))
        for pair in ends.tolist():
            if frozenset(pair) not in known:
                names = " ".join(f"D{detector}" for detector in pair if detector >= 0)
                raise ValueError(f"{_NEEDS}; got a model without the edge {names}")
        return np.array([known[frozenset(pair)] for pair in ends.tolist()])

    def windows(
        self, events: PackedBits, sites: NDArray[np.int64] | None = None
    ) -> NDArray[np.int8]:
        """Cut out windows: 1 for an event, 0 for none, and -1 outside the code.

        Args:
            events: A row for each shot.
            sites: Shape ``(shots, n)``: the anchors in each shot. The default is all of them.
        """
        values = unpack(events, self.graph.num_detectors).astype(np.int8)
        values = np.pad(values, ((0, 0), (0, 1)), constant_values=-1)
        if sites is None:
            return np.asarray(values.take(self._windows, axis=1))
        return np.asarray(values[np.arange(len(values))[:, None, None], self._windows[sites]])

    def classes(self, fired: Bits) -> NDArray[np.int64]:
        """Give each site's class, in shape ``(shots, sites)``, for edges in ``(edges, shots)``."""
        return np.asarray((fired[self.edges[:, 0]] + 2 * fired[self.edges[:, 1]]).T)

    def likeliest_errors(self, chances: NDArray[np.float32]) -> Bits:
        """Mark the edges of each site's likeliest class, in shape ``(edges, shots)``.

        ``chances`` has shape ``(4, targets, shots, sites)``, and is overwritten.
        """
        # A sum ranks the classes as the paper's mean does. No two anchors share a target in a slot.
        total = chances[:, 0]
        for slot in range(1, chances.shape[1]):
            inside = self.groups[:, slot] >= 0
            total[..., self.groups[inside, slot]] += chances[:, slot][..., inside]
        return self.fired(total.argmax(axis=0))

    def correct(self, tensors: Mapping[str, NDArray[np.float32]], events: PackedBits) -> Bits:
        """Run a network in NumPy, and give its `likeliest_errors`."""
        windows = self.windows(events)
        values = windows.reshape(-1, windows.shape[2]).astype(np.float32)
        for name in ("input", "hidden"):
            values = np.maximum(values @ tensors[f"{name}.weight"] + tensors[f"{name}.bias"], 0)
        scores = tensors["output.weight"].T @ values.T + tensors["output.bias"][:, None]
        scores = scores.reshape(-1, 4, *windows.shape[:2]).swapaxes(0, 1)
        return self.likeliest_errors(softmax(scores, axis=0))

    def fired(self, classes: NDArray[np.int64]) -> Bits:
        """Undo ``classes``."""
        fired = np.zeros((len(self.graph.edges), len(classes)), dtype=np.bool_)
        fired[self.edges[:, 0]], fired[self.edges[:, 1]] = classes.T & 1, classes.T >> 1
        return fired


def _detector_lattice(dem: stim.DetectorErrorModel) -> NDArray[np.int64]:
    """Give the detector at each ``(x, y, round)``, with -1 at the data qubits."""
    points = list(dem.get_detector_coordinates().values())
    if not points or any(len(point) != 3 for point in points):
        raise ValueError(f"{_NEEDS}; got detectors without (x, y, round) coordinates")
    coordinates = np.array(points)
    side, rounds = int(coordinates[:, :2].max()) + 1, int(coordinates[:, 2].max()) + 1
    if side >= 5 and side % 2 and side**2 // 2 * rounds == len(points):
        lattice = np.full((side, side, rounds), -1)
        checks = np.argwhere(np.indices(lattice.shape)[:2].sum(axis=0) % 2)
        order = np.lexsort(coordinates.T[::-1])
        if np.array_equal(coordinates[order], checks):
            lattice[tuple(checks.T)] = order
            return lattice
    raise ValueError(f"{_NEEDS}; got detectors that do not fill its lattice, of distance 3 or more")
