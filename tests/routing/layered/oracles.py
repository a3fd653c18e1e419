"""Slow, plain references for the layered method."""

import itertools
from functools import cache

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import CXGate, PermutationGate, UnitaryGate
from qiskit.quantum_info import random_statevector, random_unitary

from qiskit_qstack.routing._problem.codes import CX, FENCE, ONE_QUBIT, STEP_CX, STEP_SWAP, TWO_QUBIT

PAPER_DEVICE = ((0, 1), (0, 2), (1, 3), (2, 3), (2, 4))  # Figure 1a.


def line(size):
    return tuple(itertools.pairwise(range(size)))


def random_graph(rng, size):
    """A random tree with a few more edges, under random labels."""
    edges = {(int(rng.integers(vertex)), vertex) for vertex in range(1, size)}
    edges |= {tuple(sorted(rng.choice(size, 2, replace=False))) for _ in range(size // 3)}
    labels = rng.permutation(size).tolist()
    return tuple((labels[a], labels[b]) for a, b in sorted(edges))


@cache
def minimum_swaps(edges, size):
    """The fewest SWAPs for every permutation, by breadth-first search."""
    counts = {tuple(range(size)): 0}
    queue = list(counts)
    for state in queue:
        for a, b in edges:
            after = list(state)
            after[a], after[b] = after[b], after[a]
            if tuple(after) not in counts:
                counts[tuple(after)] = counts[state] + 1
                queue.append(tuple(after))
    return counts


def random_ops(rng, wires, count):
    ops = []
    for kind in rng.choice([ONE_QUBIT, CX, TWO_QUBIT, FENCE], count, p=[0.25, 0.65, 0.07, 0.03]):
        a, b = rng.choice(wires, 2, replace=False)
        ops.append({ONE_QUBIT: (kind, a, -1), FENCE: (kind, -1, -1)}.get(kind, (kind, a, b)))
    return np.array(ops, dtype=np.int32)


def assert_routes(ops, edges, size, route):
    """The steps keep to the edges, and act on a random state as the operations do."""
    gates = [
        CXGate() if kind == CX else UnitaryGate(random_unitary(2 if b < 0 else 4, seed=index))
        for index, (kind, _, b) in enumerate(np.asarray(ops).tolist())
    ]
    expected, routed = QuantumCircuit(size), QuantumCircuit(size)
    for gate, (kind, *wires) in zip(gates, np.asarray(ops).tolist(), strict=True):
        # A fence stands for any operation at all, so it is given one on wire 0.
        expected.append(gate, [0] if kind == FENCE else [wire for wire in wires if wire >= 0])

    routed.append(PermutationGate(np.argsort(route.start)), range(size))
    first_wire = int(route.start[0])
    for code, a, b in route.steps.tolist():
        assert b < 0 or (a, b) in edges or (b, a) in edges
        if code == STEP_SWAP:
            routed.swap(a, b)
            first_wire = {a: b, b: a}.get(first_wire, first_wire)
        elif code == STEP_CX:
            routed.cx(a, b)
        else:
            routed.append(gates[code], [qubit for qubit in (a, b) if qubit >= 0] or [first_wire])
    routed.append(PermutationGate(route.end), range(size))

    state = random_statevector(2**size, seed=0)
    np.testing.assert_allclose(state.evolve(routed).data, state.evolve(expected).data, atol=1e-10)
