import subprocess
import sys

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import AnnotatedOperation, ControlModifier, Gate, InverseModifier
from qiskit.quantum_info import Operator
from qiskit.transpiler import CouplingMap
from qiskit.transpiler.passes import HighLevelSynthesis, HLSConfig

from qiskit_qstack.library import (
    DistSelectGate,
    NaiveSelectGate,
    PauliSelectGate,
    PredecodedSelectGate,
)
from tests.library.oracles import (
    assert_close,
    clean_block,
    controlled_matrix,
    random_operator,
    select_matrix,
)

OPERATOR = random_operator(13, 2, seed=7, identities=0.1)
SELECT = select_matrix(OPERATOR, 4)


def with_idle(gate, idle):
    circuit = QuantumCircuit(gate.num_qubits + idle)
    circuit.append(gate, range(gate.num_qubits))
    return circuit


def synthesized(idle, method="default", **options):
    config = HLSConfig(pauli_select=[(method, options)])
    return HighLevelSynthesis(config)(with_idle(PauliSelectGate(OPERATOR), idle))


def in_cx(circuit, **options):
    return transpile(circuit, basis_gates=["u", "cx"], optimization_level=0, **options)


@pytest.mark.parametrize("idle", [0, 1, 2, 3, 4, 12, 40])
def test_right_with_any_number_of_idle_qubits(idle):
    gate = PauliSelectGate(OPERATOR)
    assert_close(clean_block(in_cx(with_idle(gate, idle)), 6), SELECT)
    variant = HighLevelSynthesis()(with_idle(gate.inverse().control(ctrl_state=0), idle))
    assert_close(clean_block(variant, 7), controlled_matrix(SELECT.conj().T, 1, 0))


@pytest.mark.parametrize("seed", range(6))
def test_sparse_terms_with_few_idle_qubits(seed):
    operator = random_operator(27, 1, seed, identities=0.6)
    circuit = HighLevelSynthesis()(with_idle(PauliSelectGate(operator), 1 + seed % 3))
    assert_close(clean_block(circuit, 6), select_matrix(operator, 5))


def test_default_is_the_most_parallel_that_fits():
    gates = [DistSelectGate(OPERATOR, level) for level in range(5)]
    for idle in range(3, 32):
        best = [gates[0], *(gate for gate in gates if gate.num_work_qubits <= idle)][-1]
        assert dict(synthesized(idle).count_ops()) == best.definition.count_ops()


def test_each_idle_qubit_helps_up_to_the_sawtooth():
    gate = PauliSelectGate(random_operator(64, 3, seed=0))
    counts = [in_cx(with_idle(gate, idle)).count_ops()["cx"] for idle in range(6)]
    assert counts == sorted(set(counts), reverse=True)


@pytest.mark.parametrize(
    ("method", "options", "twin"),
    [
        ("sawtooth", {}, DistSelectGate(OPERATOR)),
        ("dist", {"parallelism": 2}, DistSelectGate(OPERATOR, 2)),
        ("default", {"max_parallelism": 1}, DistSelectGate(OPERATOR, 1)),
        ("default", {"max_work_qubits": 3}, DistSelectGate(OPERATOR)),
        (
            "dist",
            {"uncompute": "relative_phase"},
            DistSelectGate(OPERATOR, 4, uncompute="relative_phase"),
        ),
        ("naive", {}, NaiveSelectGate(OPERATOR)),
        ("predecoded", {}, PredecodedSelectGate(OPERATOR)),
    ],
)
def test_named_methods(method, options, twin):
    circuit = synthesized(40, method, **options)
    assert dict(circuit.count_ops()) == twin.definition.count_ops()
    assert_close(clean_block(circuit, 6), SELECT)


def test_a_method_that_does_not_fit_leaves_it_to_the_next():
    config = HLSConfig(pauli_select=["predecoded", "sawtooth"])
    circuit = HighLevelSynthesis(config)(with_idle(PauliSelectGate(OPERATOR), 3))
    assert dict(circuit.count_ops()) == DistSelectGate(OPERATOR).definition.count_ops()
    assert_close(clean_block(synthesized(0, "naive"), 6), SELECT)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"parallelism": 5}, "parallelism must be an integer from 0 to 4, got 5"),
        ({"uncompute": "measurement"}, "uncompute must be one of"),
        ({"paralelism": 1}, "did you mean 'parallelism'"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        synthesized(10, **options)


def test_toffolis_stay_only_where_the_target_has_them():
    circuit = with_idle(PauliSelectGate(["X"] * 16), 3)
    assert transpile(circuit, basis_gates=["ccx", "cx", "x"]).count_ops()["ccx"] == 28
    gates = transpile(circuit, basis_gates=["h", "s", "sdg", "t", "tdg", "x", "cx"]).count_ops()
    assert gates["t"] + gates["tdg"] <= 8 * 14


def test_the_promise_reaches_the_plugin():
    circuit = with_idle(PauliSelectGate(["X"] * 9, assume_valid_index=True), 3)
    assert HighLevelSynthesis()(circuit).count_ops()["ccx"] == 2 * 7


def test_a_second_select_finds_the_ancillas_clean_again():
    circuit = with_idle(PauliSelectGate(OPERATOR), 12)
    once, twice = in_cx(circuit), in_cx(circuit.compose(circuit))
    assert twice.count_ops()["cx"] == 2 * once.count_ops()["cx"]
    assert_close(clean_block(twice, 6), SELECT @ SELECT)


def test_dirty_qubits_are_not_taken_for_clean():
    circuit = with_idle(PauliSelectGate(OPERATOR[:6]), 2)
    assert Operator(in_cx(circuit, qubits_initially_zero=False)) == Operator(circuit)


@pytest.mark.parametrize("terms", [["X", "iZ"], ["X", "iZ", "Y"]])
def test_on_a_device(terms):
    gate = PauliSelectGate(terms)
    circuit, line = with_idle(gate, 3), CouplingMap.from_line(gate.num_qubits + 3)
    routed = in_cx(circuit, coupling_map=line, seed_transpiler=1)
    pairs = [[routed.find_bit(q).index for q in i.qubits] for i in routed.data if i.name == "cx"]
    assert all(abs(first - second) == 1 for first, second in pairs)
    size = 2**gate.num_qubits
    assert_close(Operator.from_circuit(routed).data[:size, :size], Operator(gate).data)


@pytest.mark.parametrize("idle", [0, 6])
def test_inside_annotated_operations(idle):
    gate = PauliSelectGate(OPERATOR[:5])
    matrix = select_matrix(OPERATOR[:5], 3)
    wrapped = with_idle(gate, 0).to_gate().control(annotated=True)
    for operation, expected in [
        (AnnotatedOperation(gate, ControlModifier(1)), controlled_matrix(matrix)),
        (AnnotatedOperation(gate, InverseModifier()), np.conj(matrix.T)),
        (wrapped, controlled_matrix(matrix)),
    ]:
        circuit = with_idle(operation, idle)
        flips = circuit.copy_empty_like()
        flips.x(2 * list(range(operation.num_qubits)))  # Qiskit may not take the inputs for zeros.
        circuit = in_cx(flips.compose(circuit))
        assert_close(clean_block(circuit, operation.num_qubits), expected)


def test_another_gate_of_the_same_name_is_left_alone():
    stranger = Gate("pauli_select", 2, [])
    stranger.definition = QuantumCircuit(2)
    stranger.definition.cx(0, 1)
    assert in_cx(with_idle(stranger, 3)).count_ops() == {"cx": 1}


def test_an_unrelated_transpile_loads_only_the_plugin_module():
    script = (
        "import sys, qiskit; qiskit.transpile(qiskit.QuantumCircuit(1), basis_gates=['u']);"
        "print(*(name for name in sys.modules if name.startswith('qiskit_qstack.library.')))"
    )
    output = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stdout
    assert output.split() == [b"qiskit_qstack.library._plugins"]
