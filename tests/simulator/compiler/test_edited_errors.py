"""An error that is edited in place between runs acts as it is at each run."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import RXGate, UnitaryGate, ZGate
from qiskit.quantum_info import DensityMatrix, Kraus, SuperOp, random_quantum_channel
from qiskit_aer import noise

from tests.simulator.compiler.test_noise import model_with
from tests.simulator.support import random_pair, run

START, STATE = random_pair(2, 6, 1, ("u", "cx"))


def state_after(error):
    circuit = START.copy()
    circuit.rzz(0, 0, 1)
    circuit.save_density_matrix()
    return run(circuit, noise_model=model_with((error, "rzz"))).data()["density_matrix"].data


def mixed_error():
    first, second = QuantumCircuit(2), QuantumCircuit(2)
    first.x(0)
    first.rx(0.4, 1)
    first.pauli("XY", [0, 1])
    first.append(UnitaryGate(RXGate(1).to_matrix()), [0])
    second.append(Kraus(random_quantum_channel(2, seed=1)).to_instruction(), [0])
    second.reset(1)
    return noise.QuantumError([(first, 0.6), (second, 0.4)])


def replace(case, place, **changes):
    def edit(error):
        circuit = error.circuits[case]
        if "qubit" in changes:
            changes["qubits"] = [circuit.qubits[changes.pop("qubit")]]
        circuit.data[place] = circuit.data[place].replace(**changes)

    return edit


def write_matrices(error):
    for matrix in error.circuits[1].data[0].operation.params:
        matrix[:] = matrix[::-1].copy()


def write_letters(error):
    error.circuits[0].data[2].operation.params[0] = "ZZ"


EDITS = {
    "gate": replace(0, 0, operation=ZGate()),
    "qubit": replace(0, 0, qubit=1),
    "angle": replace(0, 1, operation=RXGate(0.4 + 1e-11)),
    "letters": write_letters,
    "unitary": replace(0, 3, operation=UnitaryGate(RXGate(1 + 1e-11).to_matrix())),
    "kraus": write_matrices,
    "reset": replace(1, 1, qubit=0),
    "probabilities": lambda error: error.probabilities.reverse(),
}


@pytest.mark.parametrize("name", EDITS)
def test_an_edited_circuit(name):
    error = mixed_error()
    before = state_after(error)
    EDITS[name](error)
    expected = DensityMatrix(STATE).evolve(error.to_quantumchannel()).data
    assert np.abs(expected - before).max() > 1e-13
    np.testing.assert_allclose(state_after(error), expected, rtol=0, atol=1e-14)


def test_an_edited_definition():
    body, circuit = QuantumCircuit(2), QuantumCircuit(2)
    body.x(0)
    circuit.append(body.to_gate(), [0, 1])
    error = noise.QuantumError([(circuit, 1)])
    state_after(error)
    error.circuits[0].data[0].operation.definition.h(1)
    body.h(1)
    np.testing.assert_allclose(state_after(error), DensityMatrix(STATE.evolve(body)), atol=1e-14)


def test_an_edited_error_inside_errors():
    error = mixed_error()
    for _ in range(2):
        circuit = QuantumCircuit(2)
        circuit.append(error, [1, 0])
        error = noise.QuantumError([(circuit, 1)])
    state_after(error)
    inner = error.circuits[0].data[0].operation._quantum_error.circuits[0].data[0]
    inner = inner.operation._quantum_error
    EDITS["gate"](inner)
    expected = DensityMatrix(STATE).evolve(SuperOp(inner.to_quantumchannel()))
    np.testing.assert_allclose(state_after(error), expected, rtol=0, atol=1e-14)


def test_edited_pauli_rates():
    error = noise.PauliLindbladError(["XI", "ZZ"], [0.1, 0.2])
    state_after(error)
    error.rates[0] = 0.3
    expected = DensityMatrix(STATE).evolve(error.to_quantumchannel())
    np.testing.assert_allclose(state_after(error), expected, rtol=0, atol=1e-14)
