"""The choice of an engine, and what it takes to add one."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit_aer.noise import NoiseModel, depolarizing_error

from qiskit_qstack.simulator import QStackSimulator, SamplerV2
from qiskit_qstack.simulator._compiler.isa import Opcode
from qiskit_qstack.simulator._compiler.reading import read_instructions
from qiskit_qstack.simulator._engines import choice
from qiskit_qstack.simulator._engines.protocol import Outcome, UnsuitableError
from tests.simulator.support import run


class BitFlipEngine:
    """Runs X gates and measurements on any number of qubits."""

    name, holds_mixed_state, cost, required_bytes = "bit_flip", False, 1, 0

    def __init__(self, workload):
        self.workload, self.items = workload, read_instructions(workload.program)
        table = workload.program.constants
        for item in self.items:
            is_x = item.opcode == Opcode.Q1 and (item.entries(table) == [[0, 1], [1, 0]]).all()
            if not is_x and item.opcode != Opcode.MEASURE:
                raise UnsuitableError("only X flips a bit")

    def metadata(self):
        return {"method": self.name}

    def run(self, values, seeds, budget):
        program = self.workload.program
        qubits, clbits = np.zeros(program.num_qubits, bool), np.zeros(program.num_clbits, bool)
        for item in self.items:
            if item.opcode == Opcode.MEASURE:
                clbits[item.argument] = qubits[item.qubits[0]]
            else:
                qubits[item.qubits[0]] ^= True
        rows = np.tile(np.packbits(clbits, bitorder="little"), (self.workload.options.shots, 1))
        return (Outcome(seed, rows, {}) for seed in seeds)


def flips(width):
    circuit = QuantumCircuit(width)
    circuit.x(range(1, width))
    return circuit.measure_all(inplace=False)


def test_a_listed_engine_serves_the_backend_and_the_sampler_at_any_width(monkeypatch):
    monkeypatch.setitem(choice.ENGINES, "statevector", [BitFlipEngine])
    expected = {"1" * 1999 + "0": 5}
    result = run(flips(2000), shots=5)
    assert result.get_counts() == expected
    assert result.results[0].metadata["engine"] == "bit_flip"
    assert SamplerV2().run([flips(2000)], shots=5).result()[0].data.meas.get_counts() == expected


def test_a_circuit_that_no_engine_takes_fails_with_their_reasons(monkeypatch):
    monkeypatch.setitem(choice.ENGINES, "statevector", [BitFlipEngine])
    circuit = QuantumCircuit(1)
    circuit.h(0)
    assert "only X flips a bit" in QStackSimulator().run(circuit).result().status


@pytest.mark.parametrize("max_memory_mb", [0, -1])
def test_a_state_too_wide_for_any_memory_is_refused(max_memory_mb):
    result = (
        QStackSimulator(method="statevector", max_memory_mb=max_memory_mb).run(flips(70)).result()
    )
    assert "Insufficient memory" in result.status


@pytest.mark.parametrize(
    ("width", "is_noisy", "options", "engine"),
    [
        (3, False, {}, "statevector"),
        (3, False, {"precision": "exact"}, "exact"),
        (3, True, {}, "density_matrix"),
        (8, True, {"shots": 10}, "statevector"),
        (11, True, {"shots": 20_000, "method": "statevector"}, "statevector"),
    ],
)
def test_counts_come_from_the_cheapest_engine(width, is_noisy, options, engine):
    model = NoiseModel()
    model.add_all_qubit_quantum_error(depolarizing_error(0.001, 1), "x")
    result = run(flips(width), noise_model=model if is_noisy else None, **options)
    assert result.results[0].metadata["engine"] == engine
