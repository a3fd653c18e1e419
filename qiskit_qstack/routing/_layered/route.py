"""The layered method from end to end: layers, placements, SWAPs, refits and synthesis."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from qiskit_qstack.routing._layered.chunks import Layers, even_cuts, place_layers
from qiskit_qstack.routing._layered.graph import Graph, Ints, graph_of, inverted
from qiskit_qstack.routing._layered.options import LayeredOptions
from qiskit_qstack.routing._layered.solvers import choose_solver
from qiskit_qstack.routing._layered.swap_cost import coefficients_on, record_on
from qiskit_qstack.routing._layered.swap_fit import fitted_coefficients, uniform_coefficients
from qiskit_qstack.routing._layered.synthesis import Synthesis
from qiskit_qstack.routing._layered.token_swaps import swaps_for
from qiskit_qstack.routing._problem.codes import CX, CX_PER_SWAP, FENCE, STEP_SWAP, TWO_QUBIT

# The QUBO grows with the square of the qubits, so it covers the circuit's and a few more.
_SPARE_QUBITS = 2
# Another gate costs 6(d − 1) at a distance, where a CNOT costs 4(d − 1).
_OTHER_GATE_WEIGHT = 1.5
# One circuit shows few of the possible moves, so its refit holds each coefficient to equation 20
# with the weight of this many observations. benchmarks/routing_layered.py compares it with 0.
_REFIT_ANCHOR = 5.0


@dataclass(frozen=True)
class LayeredRoute:
    """A routed circuit.

    Attributes:
        start: Each wire's first qubit.
        end: Each wire's last qubit.
        steps: Rows of (index of an operation, ``STEP_SWAP`` or ``STEP_CX``; qubit; qubit).
    """

    start: Ints
    end: Ints
    steps: Ints

    @property
    def cost(self) -> int:
        """The two-qubit gates, with a SWAP as three."""
        swaps = np.count_nonzero(self.steps[:, 0] == STEP_SWAP)
        return int(np.count_nonzero(self.steps[:, 2] >= 0) + (CX_PER_SWAP - 1) * swaps)


def route_layered(
    ops: ArrayLike,
    edges: ArrayLike,
    num_qubits: int,
    *,
    start: ArrayLike | None = None,
    options: LayeredOptions,
    seed: int,
    threads: int = 1,
    effort: float = 1.0,
    progress: Callable[[int, int], None] | None = None,
    device_qubits: ArrayLike | None = None,
) -> LayeredRoute:
    """Route operations on a connected graph.

    Args:
        ops: Rows of (kind, wire, wire) in a topological order, with -1 for no wire.
        edges: The graph's edges, in either direction.
        num_qubits: The number of qubits, and of wires.
        start: Each wire's first qubit, if that is fixed.
        options: The method's settings.
        seed: Decides the result, whatever ``threads`` and the executor are.
        threads: How many threads may work at once.
        effort: Scales the default annealer's sweeps.
        progress: Called with the layers placed so far and their total.
        device_qubits: The qubits' numbers in ``options.swap_cost_model``, if they differ.
    """
    device = graph_of(edges, num_qubits)
    rows = np.array(ops, dtype=np.int32).reshape(-1, 3)
    rows[rows[:, 0] == FENCE, 1:] = -1
    is_gate = np.isin(rows[:, 0], (CX, TWO_QUBIT))
    rows[~is_gate, 2] = -1
    homes = np.arange(num_qubits, dtype=np.int32) if start is None else np.array(start, np.int32)
    if not is_gate.any():
        return LayeredRoute(homes, homes, _unrouted_steps(rows, homes))

    active = np.unique(rows[is_gate, 1:])
    if start is None:
        region = device.compact_region(len(active) + _SPARE_QUBITS)
        wires = np.concatenate([active, np.setdiff1d(homes, active)])
        homes[wires] = np.concatenate([region, np.setdiff1d(homes, region)])
    else:
        region = device.region_around(homes[active], len(active) + _SPARE_QUBITS)

    # From here on the region's qubits come first, and each wire is named after its home.
    qubits = np.concatenate([region, np.setdiff1d(homes, region)])
    renamed = inverted(qubits)[homes]
    rows[:, 1:] = np.append(renamed, -1)[rows[:, 1:]]
    model_qubits = region if device_qubits is None else np.asarray(device_qubits, np.int32)[region]
    router = _RegionRouter(rows, device.induced(region), num_qubits, start is not None, options)
    route = router.run(model_qubits, seed, threads, effort, progress)
    route.steps[:, 1:] = np.append(qubits, -1)[route.steps[:, 1:]]
    return LayeredRoute(qubits[route.start[renamed]], qubits[route.end[renamed]], route.steps)


def _unrouted_steps(ops: Ints, placement: Ints) -> Ints:
    qubits = np.append(placement, -1)[ops[:, 1:]]
    return np.column_stack([np.arange(len(ops)), qubits]).astype(np.int32)


class _RegionRouter:
    """Routes on a graph that holds the first wires. The others meet no gate and stay in place."""

    def __init__(
        self, ops: Ints, graph: Graph, num_wires: int, fixed_start: bool, options: LayeredOptions
    ) -> None:
        self._ops = ops
        self._graph = graph
        self._options = options
        self._start = np.arange(graph.size, dtype=np.int32) if fixed_start else None
        self._outside = np.arange(graph.size, num_wires, dtype=np.int32)
        gates = np.flatnonzero(ops[:, 2] >= 0)
        cuts = even_cuts(len(gates), options.layer_size)
        self._op_cuts = [0, *gates[cuts[1:-1]].tolist(), len(ops)]
        self._layers = _merge_gates(ops[gates], cuts, graph.size)

    def run(
        self,
        model_qubits: Ints,
        seed: int,
        threads: int,
        effort: float,
        progress: Callable[[int, int], None] | None,
    ) -> LayeredRoute:
        options, graph, model = self._options, self._graph, self._options.swap_cost_model
        fit = coefficients_on(model, model_qubits, graph) if model else uniform_coefficients(graph)
        solver = choose_solver(options, self._layers.count, effort)
        rounds = 1 + options.refit_rounds
        done = 0

        def advance(layers: int) -> None:
            nonlocal done
            done += layers
            if progress:
                progress(done, rounds * self._layers.count)

        observations: Counter[tuple[tuple[int, ...], int]] = Counter()
        best = None
        for round_seed in np.random.SeedSequence(seed).generate_state(rounds).tolist():
            if observations:
                fit = fitted_coefficients(observations, uniform_coefficients(graph), _REFIT_ANCHOR)
            placements = place_layers(
                self._layers,
                (graph.cnot_costs, CX_PER_SWAP * fit),
                self._start,
                solver,
                options=options,
                seed=round_seed,
                # A user's sampler may not be safe to share among threads.
                threads=threads if options.sampler is None else 1,
                advance=advance,
            )
            stages = placements if self._start is None else np.vstack([self._start, placements])
            goals = np.take_along_axis(stages[1:], inverted(stages[:-1]), axis=1)
            swaps = swaps_for(graph, goals, round_seed, threads)
            counts = [len(between) for between in swaps]
            observations.update(zip(map(tuple, goals.tolist()), counts, strict=True))
            if model:
                record_on(model, model_qubits, goals, counts)
            route = self._synthesise(stages, swaps)
            if best is None or route.cost < best.cost:
                best = route
        assert best is not None
        return best

    def _synthesise(self, stages: Ints, swaps: list[Ints]) -> LayeredRoute:
        synthesis = Synthesis(self._graph, self._options.relays)
        rest = np.append(self._outside, -1)
        lead = len(stages) - self._layers.count  # One stage before the layers, if it is fixed.
        for stage, (first, stop) in enumerate(pairwise(self._op_cuts), lead):
            if stage:
                synthesis.add_swaps(swaps[stage - 1].tolist())
            ops = self._ops[first:stop].copy()
            ops[:, 1:] = np.concatenate([stages[stage], rest])[ops[:, 1:]]
            synthesis.add_layer(first, ops.tolist())
        start, end = (np.concatenate([stages[at], self._outside]) for at in (0, -1))
        return LayeredRoute(start, end, synthesis.steps())


def _merge_gates(gates: Ints, cuts: list[int], size: int) -> Layers:
    """Give each pair of wires one weighted row in each layer."""
    shape = (len(cuts) - 1, size, size)
    layer = np.repeat(np.arange(shape[0]), np.diff(cuts))
    low, high = np.sort(gates[:, 1:], axis=1).T
    keys, row = np.unique(np.ravel_multi_index((layer, low, high), shape), return_inverse=True)
    weights = np.bincount(row, np.where(gates[:, 0] == CX, 1.0, _OTHER_GATE_WEIGHT))
    # By columns, so that the search for a layer's rows copies nothing.
    interactions = np.array(np.unravel_index(keys, shape), dtype=np.int32).T
    return Layers(shape[0], interactions, weights.astype(np.float64))
