"""Writes the stim circuits of the memory experiments as Qiskit circuits."""

from collections import defaultdict

import stim
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit.library import HGate, IGate
from qiskit_aer.noise import NoiseModel, QuantumError, depolarizing_error, pauli_error

from .detector_circuit import DetectorCircuit

_MAX_MEASUREMENTS = 1_000_000
# A noise model finds a labelled gate by its label, so noise on "h" passes this one by.
_BASIS_CHANGE = HGate(label="basis_change")
_NOISY_IDENTITIES = {
    "DEPOLARIZE1": IGate(label="data_noise"),
    "X_ERROR": IGate(label="measurement_noise"),
}


def convert_memory(
    source: stim.Circuit, *, gate_noise: tuple[float, float] | None = None
) -> DetectorCircuit:
    """Convert a circuit in which each kind of noise channel has one rate.

    ``gate_noise`` adds circuit-level noise: the rate of gates and resets, and that of measurements.
    """
    if source.num_measurements > _MAX_MEASUREMENTS:
        raise ValueError(
            f"a Qiskit circuit may have at most {_MAX_MEASUREMENTS:,} measurements, "
            f"got {source.num_measurements:,}: use fewer rounds, or to_stim()"
        )
    steps = [
        (step.name, [target.value for target in step.targets_copy()], step.gate_args_copy())
        for step in source.flattened()
    ]
    used = {q for name, targets, _ in steps if name in ("R", "RX", "MR") for q in targets}
    used |= {q for name, targets, _ in steps if name == "CX" for q in targets}
    wire = {qubit: index for index, qubit in enumerate(sorted(used))}
    circuit = QuantumCircuit(
        QuantumRegister(len(wire), "q"), ClassicalRegister(source.num_measurements, "m")
    )
    rates: dict[str, float] = {}
    detectors: list[list[int]] = []
    observables: dict[int, list[int]] = defaultdict(list)
    measured = 0
    for name, targets, arguments in steps:
        if name == "DETECTOR":
            detectors.append([measured + lookback for lookback in targets])
        elif name == "OBSERVABLE_INCLUDE":
            observables[int(arguments[0])] += [measured + lookback for lookback in targets]
        elif name in _NOISY_IDENTITIES:
            rates[name] = arguments[0]
            for qubit in targets:
                circuit.append(_NOISY_IDENTITIES[name], [wire[qubit]])
        elif name not in ("QUBIT_COORDS", "TICK"):
            measured += _append_gates(circuit, name, [wire[q] for q in targets], measured)

    return DetectorCircuit(
        circuit,
        detectors=detectors,
        observables=[observables[index] for index in range(source.num_observables)],
        noise_model=_noise_model(rates, gate_noise),
        coordinates=list(source.get_detector_coordinates().values()),
    )


def _append_gates(circuit: QuantumCircuit, name: str, qubits: list[int], first_clbit: int) -> int:
    """Append one stim instruction, and return how many clbits it writes."""
    measures = name in ("M", "MX", "MR")
    if name == "H":
        circuit.h(qubits)
    elif name == "CX":
        circuit.cx(qubits[::2], qubits[1::2])
    elif not measures and name not in ("R", "RX"):
        raise ValueError(f"a memory experiment has no instruction {name}")
    if name == "MX":
        circuit.append(_BASIS_CHANGE, [qubits])
    if measures:
        circuit.measure(qubits, range(first_clbit, first_clbit + len(qubits)))
    if name in ("R", "RX", "MR"):
        circuit.reset(qubits)
    if name == "RX":
        circuit.append(_BASIS_CHANGE, [qubits])
    return len(qubits) if measures else 0


def _noise_model(rates: dict[str, float], gate_noise: tuple[float, float] | None) -> NoiseModel:
    errors = {
        "data_noise": _depolarize(rates.get("DEPOLARIZE1", 0), 1),
        "measurement_noise": _flip(rates.get("X_ERROR", 0)),
    }
    if gate_noise:
        rate, flip = gate_noise
        errors |= {"h": _depolarize(rate, 1), "cx": _depolarize(rate, 2)}
        errors |= {"reset": _flip(rate), "measure": _flip(flip)}
    model = NoiseModel(basis_gates=["id", "h", "cx"])
    for operation, error in errors.items():
        model.add_all_qubit_quantum_error(error, operation)
    return model


def _depolarize(rate: float, num_qubits: int) -> QuantumError:
    # Aer's parameter counts the identity among the random Paulis; stim's does not.
    return depolarizing_error(rate * 4**num_qubits / (4**num_qubits - 1), num_qubits)


def _flip(rate: float) -> QuantumError:
    return pauli_error([("X", rate), ("I", 1 - rate)])
