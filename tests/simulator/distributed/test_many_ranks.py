"""Random dynamic circuits on more ranks than there are cores: threads stand in for them."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import product
from queue import SimpleQueue
from types import SimpleNamespace

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import random_pauli, random_quantum_channel, random_statevector

from qiskit_qstack._native import _simulator
from qiskit_qstack.simulator import QStackSimulator, compile_program
from qiskit_qstack.simulator._backend.options import resolve_options
from qiskit_qstack.simulator._engines.simulation import Simulation
from tests.simulator.support import GATES, random_gate


class QueueLink:
    def __init__(self, rank, size, queues):
        self.rank, self.size, self._queues = rank, size, queues
        self.outbox, self.inbox = np.empty((2, 2048), np.uint8)
        self.bytes_sent = 0

    def exchange(self, partner, sent, received):
        self._queues[self.rank, partner].put(self.outbox[:sent].copy())
        message = self._queues[partner, self.rank].get(timeout=250)
        assert len(message) == received
        self.inbox[:received] = message

    def gather(self, value):
        return [value]


def dynamic_circuit(qubits, rng):
    circuit = QuantumCircuit(qubits, 2)
    for step in range(rng.integers(5, 120)):
        order, kind = rng.permutation(qubits).tolist(), rng.integers(40)
        if kind == 0:
            circuit.measure(order[0], step % 2)
        elif kind == 1:
            circuit.reset(order[0])
        elif kind == 2:
            circuit.initialize(random_statevector(8, seed=rng), order[:3])
        elif kind == 3:
            circuit.append(random_quantum_channel(2, seed=rng).to_instruction(), order[:1])
        elif kind == 4:
            with circuit.if_test((step % 2, 1)):
                circuit.rxx(1.0, *order[:2])
        elif kind == 5:
            pauli = random_pauli(int(rng.integers(1, qubits + 1)), seed=rng)
            circuit.save_expectation_value(pauli, order[: len(pauli)], label=str(step))
        elif kind == 6:
            circuit.save_density_matrix(order[:2], label=str(step))
        elif kind == 7:
            circuit.save_probabilities(order[:4], label=str(step))
        elif kind < 16:
            circuit.u(*rng.uniform(0, 3, 3), order[0])
        else:
            gate = random_gate(rng, 3, (*GATES, "diagonal"))
            circuit.append(gate, order[: gate.num_qubits])
    if rng.integers(2):
        circuit.save_statevector()
    return circuit.measure_all(inplace=False)


def compare(size, qubits, seed):
    program = compile_program(dynamic_circuit(qubits, np.random.default_rng(seed)))
    options = resolve_options(QStackSimulator().options, {"shots": 4})
    queues = {pair: SimpleQueue() for pair in product(range(size), repeat=2)}

    def simulate(rank):
        ranks = rank is not None and SimpleNamespace(
            size=size, link=QueueLink(rank, size, queues), sharing_memory=1, require_same=dict
        )
        simulation = Simulation(program._bytecode, replace(options, ranks=ranks or None))
        assert 2 ** simulation.engine.metadata().get("global_qubits", 0) == (size if ranks else 1)
        return next(simulation.run(np.empty((1, 0)), seed, _simulator.Cancellation()))

    with ThreadPoolExecutor(size) as threads:
        first, *others = threads.map(simulate, range(size))
    for outcome, tolerance in [(simulate(None), 1e-11), *((other, 0) for other in others)]:
        np.testing.assert_array_equal(outcome.memory, first.memory)
        assert outcome.saved.keys() == first.saved.keys()
        for label, value in first.saved.items():
            np.testing.assert_allclose(
                np.asarray(outcome.saved[label]), np.asarray(value), rtol=0, atol=tolerance
            )


@pytest.mark.parametrize(("size", "qubits"), [(2, 7), (8, 9), (16, 11)])
def test_ranks_agree_exactly_and_match_one_process(size, qubits):
    for seed in range(6):
        compare(size, qubits, seed)
