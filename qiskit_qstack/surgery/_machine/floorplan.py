"""The machine: planes of cells, magic-state factories, and links that supply Bell pairs."""

import math
from collections.abc import Iterable, Mapping, Sequence, Set
from dataclasses import KW_ONLY, dataclass, field
from itertools import combinations
from typing import Any, Self, TypeAlias

import numpy as np

from qiskit_qstack._common.checks import check_int, check_real
from qiskit_qstack.surgery._arrays import Ints
from qiskit_qstack.surgery._limits import MAX_BEATS, MAX_PLANES, MAX_PORTS, MAX_QUBITS
from qiskit_qstack.surgery._machine.grid import CORRIDOR, SITE, WALL, Grid

Cell: TypeAlias = tuple[int, int, int]


@dataclass(frozen=True, kw_only=True)
class Source:
    """How a factory makes magic states, or a link Bell pairs. Its buffer starts empty.

    Attributes:
        period: An attempt ends every so many beats.
        buffer: The states that can be stored. One that finds the buffer full is lost.
        failure: The probability that an attempt yields nothing.
    """

    period: int = 10
    buffer: int = 2
    failure: float = 0.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "period", check_int("period", self.period, 1, MAX_BEATS))
        object.__setattr__(self, "buffer", check_int("buffer", self.buffer, 1, MAX_BEATS))
        object.__setattr__(self, "failure", check_real("failure", self.failure, 0, 1))
        if self.failure == 1:
            raise ValueError("failure must be below 1, or nothing is ever made, got 1")


_DEFAULT_SOURCE = Source()


@dataclass(frozen=True)
class Factory:
    """A magic-state factory, which hands out one state at a time at its port.

    Attributes:
        port: The cell, as (plane, row, column). Walls can stand for the rest of the factory, whose
            area counts only in an `estimate`.
        source: Its rate, buffer and failures.
    """

    port: Cell
    source: Source = _DEFAULT_SOURCE

    def __post_init__(self) -> None:
        object.__setattr__(self, "port", read_cell("port", self.port))
        check_type("source", self.source, Source)


@dataclass(frozen=True)
class Link:
    """A channel between two planes, which hands out one Bell pair at a time.

    Attributes:
        first: Its port on one plane, as (plane, row, column).
        second: Its port on another.
        source: Its rate, buffer and failures.
    """

    first: Cell
    second: Cell
    source: Source = _DEFAULT_SOURCE

    def __post_init__(self) -> None:
        object.__setattr__(self, "first", read_cell("first", self.first))
        object.__setattr__(self, "second", read_cell("second", self.second))
        check_type("source", self.source, Source)
        if self.first[0] == self.second[0]:
            raise ValueError(f"a link must join two planes, got plane {self.first[0]} twice")


@dataclass(frozen=True, repr=False)
class Floorplan:
    r"""Planes of surface-code cells. `fit` makes the paper's, for a number of qubits.

    A patch has its Z sides above and below, and its X sides left and right. Each site needs a
    corridor at a side of each kind. A cell is named by (plane, row, column).

    A path crosses as few links as it can, and takes one Bell pair at each. Magic states come from
    the nearest planes that have a factory. A port serves one path at a time.

    A joint measurement on one plane starts as soon as a tree of free cells exists. Across planes it
    joins each to the nearest one already joined. If those are crowded, the search can miss a tree,
    and tries again at the next beat.

    Attributes:
        planes: A drawing of each plane, one line a row: ``Q`` is a site for a patch, ``.`` a
            corridor, and ``#`` a wall. A site that stays empty serves as a corridor.
        factories: With none, T gates take neither time nor room, as in the paper.
        links: They must connect all planes, directly or through others.

    Raises:
        ValueError: If a site or a port cannot be reached.

    Examples:
        >>> Floorplan.fit(4).planes[0].split()
        ['.....', '.Q.Q.', '.....', '.Q.Q.', '.....']
        >>> Floorplan(["Q.Q#\n...."], factories=[Factory((0, 0, 3))]).capacities
        (2,)
    """

    planes: Sequence[str]
    _: KW_ONLY
    factories: Sequence[Factory] = ()
    links: Sequence[Link] = ()
    _grid: Grid = field(init=False, compare=False)

    def __post_init__(self) -> None:
        for name, kind in (("planes", str), ("factories", Factory), ("links", Link)):
            items = getattr(self, name)
            if isinstance(items, str) or not isinstance(items, Iterable):
                raise TypeError(f"{name} must be a list of {kind.__name__}, got {items!r:.80}")
            items = tuple(items)
            for position, item in enumerate(items):
                check_type(f"{name}[{position}]", item, kind)
            object.__setattr__(self, name, items)
        check_int("the number of planes", len(self.planes), 1, MAX_PLANES)
        object.__setattr__(self, "planes", tuple("\n".join(p.split()) for p in self.planes))
        ports = [(factory.port,) for factory in self.factories]
        grid = Grid(self.planes, [*ports, *((link.first, link.second) for link in self.links)])
        object.__setattr__(self, "_grid", grid)

    def __repr__(self) -> str:
        return (
            f"<Floorplan of {'+'.join(map(str, self.capacities))} sites, "
            f"{len(self.factories)} factories, {len(self.links)} links>"
        )

    @property
    def capacities(self) -> tuple[int, ...]:
        """The number of sites on each plane."""
        return self._grid.capacities

    @classmethod
    def fit(
        cls,
        qubits: int | Iterable[int],
        *,
        factories: int | Iterable[int] = 0,
        links: int = 1,
        magic: Source = _DEFAULT_SOURCE,
        entanglement: Source = _DEFAULT_SOURCE,
    ) -> Self:
        """Make near-square planes with a site on every other cell, and ports around the edge.

        Args:
            qubits: The qubits to hold, or a number for each plane.
            factories: The factories on every plane, or a number for each.
            links: The links between each two planes.
            magic: The source of each factory.
            entanglement: The source of each link.
        """
        check_type("magic", magic, Source)
        check_type("entanglement", entanglement, Source)
        sizes = _per_plane("qubits", qubits, 1, MAX_QUBITS)
        check_int("the number of planes", len(sizes), 1, MAX_PLANES)
        check_int("the sum of qubits", sum(sizes), 0, MAX_QUBITS)
        counts = _per_plane("factories", factories, len(sizes), MAX_PORTS)
        if len(counts) != len(sizes):
            raise ValueError(f"factories must have {len(sizes)} number(s), got {len(counts)}")
        links = check_int("links", links, 1, MAX_PORTS // max(1, len(sizes) - 1))
        planes, made, spare = [], [], []
        for plane, (size, count) in enumerate(zip(sizes, counts, strict=True)):
            drawing, ports = _draw_plane(size, count + links * (len(sizes) - 1))
            chosen = {i * len(ports) // count for i in range(count)}
            planes.append(drawing)
            made += [Factory((plane, *ports[i]), magic) for i in sorted(chosen)]
            spare.append([(plane, *port) for i, port in enumerate(ports) if i not in chosen])
        joined = [
            Link(first.pop(), second.pop(), entanglement)
            for _ in range(links)
            for first, second in combinations(spare, 2)
        ]
        return cls(planes, factories=made, links=joined)


def grid_of(floorplan: Floorplan) -> Grid:
    """Return the floorplan's arrays, which are no part of its public face."""
    return floorplan._grid


def check_type(name: str, value: object, kind: type) -> None:
    """Require an instance of a class."""
    if not isinstance(value, kind):
        raise TypeError(f"{name} must be a {kind.__name__}, got {value!r:.80}")


def read_cell(name: str, value: Any) -> Cell:
    """Return a (plane, row, column) of plain integers."""
    parts = list(value) if isinstance(value, Iterable) else []
    if len(parts) != 3:
        raise TypeError(f"{name} must be a cell (plane, row, column), got {value!r:.80}")
    plane, row, column = (check_int(f"each part of {name}", part) for part in parts)
    return plane, row, column


def read_nodes(nodes: Iterable[int], num_qubits: int, highest: int = 2**31 - 1) -> Ints:
    """Check that each qubit has a chip."""
    if not isinstance(nodes, Iterable) or isinstance(nodes, Mapping | Set):
        raise TypeError(f"nodes must be a sequence with the chip of each qubit, got {nodes!r:.80}")
    chips = [check_int(f"nodes[{qubit}]", node, 0, highest) for qubit, node in enumerate(nodes)]
    if len(chips) != num_qubits:
        raise ValueError(f"nodes must name a chip for all {num_qubits} qubits, got {len(chips)}")
    return np.array(chips, np.int32)


def _per_plane(name: str, value: int | Iterable[int], repeats: int, highest: int) -> list[int]:
    values = value if isinstance(value, Iterable) else [value] * repeats
    return [check_int(name, number, 0, highest) for number in values]


def count_cells(num_sites: int, num_ports: int) -> int:
    """Count the sites and corridors of the plane that `Floorplan.fit` makes."""
    rows, columns = _plane_shape(num_sites, num_ports)
    return (2 * rows + 1) * (2 * columns + 1)


def _plane_shape(num_sites: int, num_ports: int) -> tuple[int, int]:
    """Return the rows and columns of sites."""
    columns = math.isqrt(max(num_sites - 1, 0)) + 1
    rows = max(1, math.ceil(num_sites / columns))
    while 2 * (rows + columns + 2) < num_ports:  # A port at each end of each corridor.
        rows, columns = (rows + 1, columns) if rows < columns else (rows, columns + 1)
    return rows, columns


def _draw_plane(num_sites: int, num_ports: int) -> tuple[str, list[tuple[int, int]]]:
    """Return a drawing, and the cells of ports that are spread evenly around it."""
    rows, columns = _plane_shape(num_sites, num_ports)
    height, width = 2 * rows + 1, 2 * columns + 1
    lines = [CORRIDOR * width, (CORRIDOR + SITE) * columns + CORRIDOR] * rows + [CORRIDOR * width]
    if not num_ports:
        return "\n".join(lines), []
    lines = [WALL * (width + 2), *(WALL + line + WALL for line in lines), WALL * (width + 2)]
    ring = [
        *((0, column) for column in range(1, width + 1, 2)),
        *((row, width + 1) for row in range(1, height + 1, 2)),
        *((height + 1, column) for column in range(width, 0, -2)),
        *((row, 0) for row in range(height, 0, -2)),
    ]
    spread = [(columns // 2 + i * len(ring) // num_ports) % len(ring) for i in range(num_ports)]
    return "\n".join(lines), [ring[position] for position in spread]
