import functools

import pytest
from qiskit.quantum_info import SparsePauliOp

from qiskit_qstack.library import (
    DistSelectGate,
    NaiveSelectGate,
    PredecodedSelectGate,
    heisenberg_hamiltonian,
)
from tests.library.oracles import (
    assert_counts_match,
    assert_selects,
    random_operator,
    toffoli_depth,
)


@functools.cache
def thousands_of_terms():
    return random_operator(2100, 3, seed=0, identities=0.05)


@pytest.mark.parametrize("parallelism", range(13))
def test_every_index_at_every_parallelism(parallelism):
    operator = thousands_of_terms()
    promised = parallelism % 3 == 1
    gate = DistSelectGate(operator, parallelism, assume_valid_index=promised)
    assert_selects(gate.definition, operator, 12, unused_are_identity=not promised)
    assert gate.counts().toffolis == gate.definition.count_ops()["ccx"]


@pytest.mark.parametrize("kind", [NaiveSelectGate, PredecodedSelectGate])
def test_every_index_of_the_baselines(kind):
    operator = thousands_of_terms()[:1100]
    gate = kind(operator)
    assert_selects(gate.definition, operator, 11)
    assert_counts_match(gate, "unitary")


@pytest.mark.parametrize("by_pauli", [False, True])
def test_the_five_figures_of_the_paper(by_pauli):
    operator = heisenberg_hamiltonian((32, 32))
    if by_pauli:
        operator = SparsePauliOp.sum([operator[start::3] for start in range(3)])
    serial, parallel = (DistSelectGate(operator, level).definition for level in (0, 6))
    assert_selects(parallel, operator, 13)
    assert parallel.num_qubits <= 1.7 * serial.num_qubits
    assert parallel.size() <= 1.024 * serial.size()
    assert parallel.count_ops()["ccx"] == serial.count_ops()["ccx"] == 2 * 6143
    assert serial.depth() >= 28 * parallel.depth()
    assert toffoli_depth(serial) >= 32 * toffoli_depth(parallel)


def test_neighbouring_blocks_do_not_wait_in_a_chain():
    chain = heisenberg_hamiltonian(128)
    depths = [DistSelectGate(chain, level).definition.depth() for level in range(10)]
    assert all(depth <= 5 * 2 ** (9 - level) + 45 for level, depth in enumerate(depths))


def test_toffoli_depths_of_table_1():
    terms = ["I" * i + "Z" + "I" * (255 - i) for i in range(256)]
    assert toffoli_depth(NaiveSelectGate(terms).definition) == 2 * 7 * 256
    assert toffoli_depth(PredecodedSelectGate(terms).definition) <= 2 * (16 + 4)
    for level in range(9):
        assert toffoli_depth(DistSelectGate(terms, level).definition) <= 2 * (8 + 2 ** (8 - level))


def test_a_wide_index_register_costs_only_its_width():
    gate = DistSelectGate(["X", "Z"], 61, num_index_qubits=62)
    assert gate.counts().ands == 61
    assert_counts_match(gate, "unitary")
