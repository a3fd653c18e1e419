"""Chooses the site of each qubit: row by row, as the user gives it, or by simulated annealing."""

from collections.abc import Iterable, Mapping, Set

import numpy as np
from numpy.typing import NDArray
from qiskit.circuit import QuantumCircuit
from scipy.spatial import KDTree

from qiskit_qstack._native import _surgery
from qiskit_qstack.surgery._arrays import Ints
from qiskit_qstack.surgery._machine.floorplan import Cell, read_cell
from qiskit_qstack.surgery._machine.grid import Grid
from qiskit_qstack.surgery._scheduling.engine import Engine

# The effort of one annealing, in proposed moves. A budget, not a tuned value.
_MOVES_PER_QUBIT = 1500
_MAX_MOVES = 4_000_000
# Temperatures scale with the weights, so that the heaviest pairs move at first and the lightest
# settle at last. Heuristic: the quantiles that stand for those two, and the last temperature.
_HEAVY_QUANTILE, _LIGHT_QUANTILE = 0.98, 0.1
_FINAL_TEMPERATURE = 0.3  # Times a light weight.


def place_in_rows(circuit: QuantumCircuit, width: int, grid: Grid, nodes: Ints | None) -> Ints:
    """Fill the sites from the top left, as the paper does: a register ``target``, then the rest."""
    is_target = np.zeros(width, bool)  # With any work qubits.
    for register in circuit.qregs:
        if register.name == "target":
            is_target[[circuit.find_bit(qubit).index for qubit in register]] = True
    order = np.argsort(~is_target, kind="stable")
    patches = np.empty(len(order), np.int32)
    if nodes is None:
        _check_room("floorplan", len(grid.sites), len(order), len(order))
        patches[order] = grid.sites[: len(order)]
        return patches
    needs = np.bincount(nodes, minlength=len(grid.capacities)).tolist()
    for plane, sites in enumerate(np.split(grid.sites, np.cumsum(grid.capacities)[:-1])):
        _check_room(f"plane {plane} of floorplan", len(sites), needs[plane], needs)
        patches[order[nodes[order] == plane]] = sites[: needs[plane]]
    return patches


def _check_room(name: str, sites: int, qubits: int, request: object) -> None:
    if sites < qubits:
        raise ValueError(
            f"{name} must have a site for each of {qubits:,} qubits, got {sites:,} sites; "
            f"use larger or more planes, such as Floorplan.fit({request})"
        )


def read_placement(placement: Iterable[Cell], grid: Grid, num_qubits: int) -> Ints:
    """Check that each qubit has a site of its own."""
    if not isinstance(placement, Iterable) or isinstance(placement, Mapping | Set):
        raise TypeError(f"placement must be a sequence of cells, got {placement!r:.80}")
    cells = [read_cell(f"placement[{qubit}]", cell) for qubit, cell in enumerate(placement)]
    if len(cells) != num_qubits:
        raise ValueError(f"placement must have a cell for {num_qubits} qubits, got {len(cells)}")
    free = set(map(tuple, grid.locate(grid.sites).tolist()))
    for qubit, cell in enumerate(cells):
        if cell not in free:
            raise ValueError(f"placement[{qubit}] must be a site that is still free, got {cell}")
        free.remove(cell)
    return grid.number(cells)


def anneal(
    engine: Engine,
    patches: Ints,
    urgencies: NDArray[np.float64],
    *,
    keep_planes: bool,
    temperature: float,
    seed: int,
) -> Ints:
    """Shorten the paths, each weighted by its instruction's urgency.

    ``temperature`` is the first temperature, in units of the weight of a heavy pair.
    """
    program, grid = engine.program, engine.grid
    width, loads = program.num_qubits, urgencies * engine.durations
    low, high = np.sort(program.connections[:, 1:], axis=1).T
    keys, pair_of = np.unique(low * width + high, return_inverse=True)
    weights = np.bincount(pair_of, loads[program.connections[:, 0]], len(keys)).astype(np.float64)
    magic_demands = np.bincount(program.operands[:, 0], loads * program.is_magic, width)
    all_weights: NDArray[np.float64] = np.concatenate([weights, magic_demands[magic_demands > 0]])
    if not len(all_weights):
        return patches
    sites = grid.locate(grid.sites)
    plane_distance = 2.0 * sum(grid.shape[1:])  # Longer than any way within a plane.
    chosen = _surgery.place(
        sites,
        _factory_distances(grid, sites, plane_distance),
        np.searchsorted(grid.sites, patches).astype(np.int32),
        np.column_stack(np.divmod(keys, width)).astype(np.int32),
        weights,
        magic_demands.astype(np.float64),
        plane_distance,
        keep_planes,
        min(_MAX_MOVES, _MOVES_PER_QUBIT * width),
        max(
            temperature * float(np.quantile(all_weights, _HEAVY_QUANTILE)), float(all_weights.min())
        ),
        _FINAL_TEMPERATURE * float(np.quantile(all_weights, _LIGHT_QUANTILE)),
        seed,
    )
    return grid.sites[chosen]


def _factory_distances(grid: Grid, sites: Ints, plane_distance: float) -> NDArray[np.float64]:
    ports = grid.locate(grid.ports[grid.ports[:, 1] < 0, 0])
    distances = np.asarray(plane_distance * grid.hops[-1][sites[:, 0]], np.float64)
    for plane in np.unique(ports[:, 0]):
        here = sites[:, 0] == plane
        distances[here] = KDTree(ports[ports[:, 0] == plane]).query(sites[here], p=1)[0]
    return distances
