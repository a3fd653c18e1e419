"""Each simulator as `prepare(circuit, **settings)`, which returns the call that is timed.

Translating the circuit is not timed. The call allocates the state, fuses, simulates and draws 1,024
samples of all qubits. With `state=True` it returns the amplitudes, to check the translation.
"""

import os
from collections.abc import Callable
from importlib.util import find_spec

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import ControlledGate
from qiskit_aer import AerSimulator

from qiskit_qstack.simulator import QStackSimulator

THREADS = int(os.environ.get("OMP_NUM_THREADS", "2"))  # So that Qulacs has as many as the others.
SHOTS = 1024


def _on_backend(backend, circuit: QuantumCircuit, state: bool) -> Callable:
    circuit = circuit.copy()
    if state:
        circuit.save_statevector()
        return lambda: backend.run(circuit).result().get_statevector().data
    circuit.measure_all()
    return lambda: backend.run(circuit, shots=SHOTS).result().data()["counts"]


def qstack(circuit: QuantumCircuit, state: bool = False, **settings) -> Callable:
    backend = QStackSimulator(method="statevector", max_parallel_threads=THREADS, **settings)
    return _on_backend(backend, circuit, state)


def aer(circuit: QuantumCircuit, state: bool = False, **settings) -> Callable:
    backend = AerSimulator(method="statevector", max_parallel_threads=THREADS, **settings)
    native = QuantumCircuit(circuit.num_qubits)
    for gate, qubits in _gates(circuit):  # One matrix is faster for Aer than a decomposition.
        if gate.name in backend.configuration().basis_gates:
            native.append(gate, qubits)
        else:
            native.unitary(gate.to_matrix(), qubits)
    return _on_backend(backend, native, state)


def _gates(circuit: QuantumCircuit):
    for item in circuit.data:
        if item.name != "barrier":
            yield item.operation, [circuit.find_bit(qubit).index for qubit in item.qubits]


def qulacs(circuit: QuantumCircuit, state: bool = False, fusion: int | str = 0) -> Callable:
    import qulacs as library
    from qulacs import gate as gates
    from qulacs.circuit import QuantumCircuitOptimizer

    plain = {"h": gates.H, "x": gates.X, "y": gates.Y, "z": gates.Z, "s": gates.S, "t": gates.T}
    plain |= {"cx": gates.CNOT, "cz": gates.CZ, "swap": gates.SWAP}
    plain |= {"ccx": gates.TOFFOLI, "cswap": gates.FREDKIN}
    rotations = {"rx": gates.RotX, "ry": gates.RotY, "rz": gates.RotZ}
    native = library.QuantumCircuit(circuit.num_qubits)
    for gate, qubits in _gates(circuit):
        if gate.name in plain:
            native.add_gate(plain[gate.name](*qubits))
        elif gate.name in rotations:
            native.add_gate(rotations[gate.name](*qubits, float(gate.params[0])))
        elif isinstance(gate, ControlledGate) and gate.num_qubits == 2:
            controlled = gates.DenseMatrix(qubits[1], gate.to_matrix()[1::2, 1::2])
            controlled.add_control_qubit(qubits[0], 1)
            native.add_gate(controlled)
        else:
            native.add_gate(gates.DenseMatrix(qubits, gate.to_matrix()))

    def call():
        fused, vector = native.copy(), library.QuantumState(circuit.num_qubits)
        if fusion == "light":
            QuantumCircuitOptimizer().optimize_light(fused)
        elif fusion:
            QuantumCircuitOptimizer().optimize(fused, fusion)
        fused.update_quantum_state(vector)
        return vector.get_vector() if state else vector.sampling(SHOTS)

    return call


def qsim(
    circuit: QuantumCircuit, state: bool = False, fusion: int = 3, controls: bool = False
) -> Callable:
    import cirq
    import qsimcirq

    line = cirq.LineQubit.range(circuit.num_qubits)[::-1]
    native = cirq.Circuit()
    for gate, qubits in _gates(circuit):
        if controls and gate.name in ("ccx", "cswap"):
            native.append(
                {"ccx": cirq.CCX, "cswap": cirq.CSWAP}[gate.name](*(line[q] for q in qubits))
            )
        else:
            native.append(cirq.MatrixGate(gate.to_matrix())(*(line[q] for q in qubits[::-1])))
    options = qsimcirq.QSimOptions(
        max_fused_gate_size=fusion, cpu_threads=THREADS, denormals_are_zeros=True
    )
    simulator = qsimcirq.QSimSimulator(options)
    if state:
        return lambda: simulator.simulate(native, qubit_order=line[::-1]).final_state_vector
    # What `QSimSimulator.run` does after its translation, which is slow Python.
    native.append(cirq.Moment(cirq.measure(*line)))
    translated, _ = qsimcirq.QSimCircuit(native).translate_cirq_to_qsim(cirq.QubitOrder.DEFAULT)
    request = {**options.as_dict(), "c": translated, "s": 1}
    return lambda: simulator._sim_module.qsim_sample_final(request, SHOTS)


# Each peer, the precision that it is compared in, and the settings among which its best is found.
PEERS = {
    "aer": (
        aer,
        "double",
        [{"fusion_enable": False}, *({"fusion_max_qubit": k} for k in (2, 3, 4, 5))],
    ),
    "qulacs": (qulacs, "double", [{"fusion": fusion} for fusion in (0, "light", 2, 3, 4)]),
    "qsim": (
        qsim,
        "single",
        [*({"fusion": k} for k in (2, 3, 4, 5)), {"fusion": 4, "controls": True}],
    ),
}


def is_installed(name: str) -> bool:
    return (
        find_spec({"aer": "qiskit_aer", "qulacs": "qulacs", "qsim": "qsimcirq"}[name]) is not None
    )


def check_translation(circuit: QuantumCircuit, names: list[str]) -> None:
    """Every peer must compute the state that we do."""
    ours = qstack(circuit, state=True)()
    for name in names:
        overlap = abs(np.vdot(ours, PEERS[name][0](circuit, state=True)()))
        if abs(overlap - 1) > 1e-3:
            raise AssertionError(f"{name} disagrees on {circuit.name}: the overlap is {overlap}")
