"""A floorplan as arrays, checked so that every instruction can find a path on an idle machine."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import ndimage
from scipy.sparse.csgraph import shortest_path

from qiskit_qstack.surgery._arrays import Ints
from qiskit_qstack.surgery._limits import MAX_CELLS

SITE, CORRIDOR, WALL = "Q", ".", "#"


class Grid:
    """All planes in one array, each inside a frame of walls. Cells are numbered through it.

    Args:
        planes: The drawings.
        supplies: The port of each factory, and then the two ports of each link.

    Attributes:
        corridors: Where paths may always go.
        sites: The cells that can hold a patch, row by row.
        ports: Each supply's two cells; a factory's second is -1.
        hops: The links on the way to each plane (row) from each plane (column). One more row leads
            to the nearest plane with a factory.
    """

    def __init__(
        self, planes: Sequence[str], supplies: Sequence[Sequence[tuple[int, int, int]]]
    ) -> None:
        drawings = [_read_drawing(number, plane) for number, plane in enumerate(planes)]
        height, width = np.max([drawing.shape for drawing in drawings], axis=0).tolist()
        self.shape = (len(planes), height + 2, width + 2)
        if (size := len(planes) * height * width) > MAX_CELLS:
            raise ValueError(f"planes must span at most {MAX_CELLS:,} cells, got {size:,}")
        marks = np.full(self.shape, ord(WALL), np.uint8)
        for framed, drawing in zip(marks, drawings, strict=True):
            framed[1 : 1 + drawing.shape[0], 1 : 1 + drawing.shape[1]] = drawing

        self.ports = np.full((len(supplies), 2), -1, np.int32)
        taken = set()
        for number, ports in enumerate(supplies):
            for port in ports:
                plane, row, column = port
                if plane >= len(planes) or any(np.array([row, column]) >= drawings[plane].shape):
                    raise ValueError(f"a port must lie on a plane, got {port}")
                if port in taken:
                    raise ValueError(f"each port needs a cell of its own, got {port} twice")
                taken.add(port)
            self.ports[number, : len(ports)] = self.number(ports)
        marks.flat[self.ports[self.ports >= 0]] = ord(WALL)

        self.corridors = marks == ord(CORRIDOR)
        self.sites = np.flatnonzero(marks == ord(SITE)).astype(np.int32)
        self.capacities = tuple((marks == ord(SITE)).sum(axis=(1, 2)).tolist())
        self._check_access()
        self.hops = self._count_hops()

    def number(self, cells: ArrayLike) -> Ints:
        """Return the numbers of (plane, row, column) cells."""
        framed = np.asarray(cells, np.intp).reshape(-1, 3) + np.array([0, 1, 1])
        return np.asarray(np.ravel_multi_index(tuple(framed.T), self.shape), np.int32)

    def locate(self, numbers: ArrayLike) -> Ints:
        """Return a row of (plane, row, column) for each number."""
        framed = np.column_stack(np.unravel_index(np.asarray(numbers, np.intp), self.shape))
        return np.asarray(framed - np.array([0, 1, 1]), np.int32)

    def _check_access(self) -> None:
        for number, corridors in enumerate(self.corridors):
            if (parts := ndimage.label(corridors)[1]) != 1:
                raise ValueError(
                    f"planes[{number}] must have one connected set of corridors, got {parts}"
                )
        is_open, width = self.corridors.ravel(), self.shape[2]
        needs = (
            (self.sites, (-width, width), "site must have a corridor above or below it"),
            (self.sites, (-1, 1), "site must have a corridor to its left or right"),
            (self.ports[self.ports >= 0], (-width, -1, 1, width), "port must touch a corridor"),
        )
        for cells, steps, rule in needs:
            closed = cells[~is_open[cells[:, None] + steps].any(axis=1)]
            if len(closed):
                raise ValueError(f"each {rule}, got {tuple(self.locate(closed)[0].tolist())}")

    def _count_hops(self) -> Ints:
        is_link = self.ports[:, 1] >= 0
        planes = self.ports // (self.shape[1] * self.shape[2])
        joined = np.zeros((self.shape[0], self.shape[0]))
        joined[tuple(planes[is_link].T)] = 1
        hops = shortest_path(joined, directed=False, unweighted=True)
        if len(apart := np.flatnonzero(np.isinf(hops[0]))):
            raise ValueError(f"links must connect all planes, got no way from 0 to {apart[0]}")
        to_factory = hops[planes[~is_link, 0]].min(axis=0, initial=len(hops))
        return np.ascontiguousarray(np.vstack([hops, to_factory]), np.int32)


def _read_drawing(number: int, plane: str) -> NDArray[np.uint8]:
    rows = plane.split()
    if unknown := set(plane) - {SITE, CORRIDOR, WALL, "\n"}:
        raise ValueError(f"planes[{number}] must hold only 'Q', '.' and '#', got {min(unknown)!r}")
    if len(widths := {len(row) for row in rows}) != 1:
        raise ValueError(f"planes[{number}] must have rows of one length, got {sorted(widths)}")
    return np.frombuffer("".join(rows).encode(), np.uint8).reshape(len(rows), -1)
