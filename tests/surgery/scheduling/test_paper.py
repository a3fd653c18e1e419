"""The benchmark's copy of the paper's circuit is a SELECT, and behaves as in figures 8 and 9."""

import pytest

from benchmarks.surgery import PATHS_ONLY, WIDE_PLANE, model, whole_index_select
from qiskit_qstack.surgery import schedule


@pytest.mark.parametrize("level", [0, 1, 3])
def test_each_index_applies_its_term(level):
    operator = model(2)
    terms, circuit = operator.to_sparse_list(), whole_index_select(operator, level)
    steps = [(item.name, [circuit.find_bit(q).index for q in item.qubits]) for item in circuit]
    share = -(-len(terms) // 2**level)
    for index in range(16):
        start = [0] * 4 + [index >> bit & 1 for bit in range(4)] + [0] * (circuit.num_qubits - 8)
        bits, applied = start.copy(), []
        for name, (*controls, target) in steps:
            if all(bits[control] for control in controls):
                if target < 4:
                    applied.append((name[1].upper(), target))
                else:
                    bits[target] ^= 1
        block, place = divmod(index, 16 >> level)
        chosen = terms[block * share : (block + 1) * share][place : place + 1]
        assert applied == [pair for p, qubits, _ in chosen for pair in zip(p, qubits, strict=True)]
        assert bits == start


@pytest.mark.parametrize(("level", "least", "most"), [(0, 1, 1.005), (4, 1.6, 2.2)])
def test_loss_to_topology(level, least, most):
    circuit = whole_index_select(model(8), level)
    plan = schedule(circuit, WIDE_PLANE, strategy="greedy", latencies=PATHS_ONLY)
    assert least <= plan.beats / plan.unconstrained_beats <= most
