import pytest
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import Operator

from qiskit_qstack.library import DistSelectGate
from tests.library.oracles import assert_close, assert_selects, clean_block, random_operator


@pytest.mark.parametrize("seed", range(3))
def test_sparse_evolution_agrees_with_operator(seed):
    circuit = random_circuit(5, 6, max_operands=3, seed=seed)
    circuit.global_phase = 0.4
    assert_close(clean_block(circuit, 3), Operator(circuit).data[:8, :8])


def test_following_indices_notices_any_missing_gate():
    operator = random_operator(7, 2, seed=0)
    circuit = DistSelectGate(operator, 1).definition
    assert_selects(circuit, operator, 3)
    for position in range(len(circuit)):
        broken = circuit.copy()
        del broken.data[position]
        with pytest.raises(AssertionError):
            assert_selects(broken, operator, 3)
