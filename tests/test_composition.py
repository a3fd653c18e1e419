"""The parts work together, on circuits too wide for a statevector."""

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import phase_estimation
from qiskit.quantum_info import SparsePauliOp
from qiskit.transpiler import CouplingMap

from qiskit_qstack import QStackSimulator
from qiskit_qstack.decoders import DetectorCircuit, MemoryExperiment
from qiskit_qstack.library import QubitizationWalkGate

SHOTS = 4000
# H2 in STO-3G near its equilibrium, by Jordan and Wigner's mapping, in hartrees.
HYDROGEN = SparsePauliOp.from_list(
    [
        ("IIII", -0.09886),
        *((label, 0.17120) for label in ("IIIZ", "IIZI")),
        *((label, -0.22279) for label in ("IZII", "ZIII")),
        *((label, 0.12054) for label in ("IZIZ", "ZIZI")),
        *((label, 0.16587) for label in ("ZIIZ", "IZZI")),
        *((label, 0.04532) for label in ("YXXY", "XYYX")),
        *((label, -0.04532) for label in ("XXYY", "YYXX")),
        ("IIZZ", 0.16862),
        ("ZZII", 0.17435),
    ]
)


def simulate(circuit, **options):
    result = QStackSimulator(seed_simulator=1, **options).run(circuit, shots=SHOTS).result()
    return result, result.results[0].metadata["method"]


def assert_rates_as_stims(events, circuit):
    expected = circuit.compile_detector_sampler(seed=1).sample(10 * SHOTS).mean(axis=0)
    errors = np.sqrt(1.1 * expected * (1 - expected) / SHOTS)
    assert np.all(np.abs(events.mean(axis=0) - expected) < 5 * errors)


def test_a_surface_code_has_stims_detector_rates():
    experiment = MemoryExperiment("rotated", 5, p=0.003)
    code = experiment.to_qiskit()
    result, method = simulate(code.circuit, noise_model=code.noise_model)
    assert method == "stabilizer"
    assert_rates_as_stims(code.detection_events(result)[0], experiment.to_stim())


def test_a_surface_code_is_routed_run_with_noise_and_decoded():
    code, grid = MemoryExperiment("rotated", 5, p=0.001).to_qiskit(), CouplingMap.from_grid(8, 8)
    routed = transpile(
        code.circuit,
        coupling_map=grid,
        basis_gates=["cx", "h", "id", "reset"],
        layout_method="isaaq",
        routing_method="isaaq",
        optimization_level=0,
        seed_transpiler=1,
    )
    assert routed.count_ops()["cx"] > code.circuit.count_ops()["cx"]  # The code does not fit.
    placed = DetectorCircuit(
        routed, detectors=code.detectors, observables=code.observables, noise_model=code.noise_model
    )
    result, _ = simulate(routed, noise_model=code.noise_model)
    decoded = placed.decode(result)
    assert_rates_as_stims(decoded.events, placed.to_stim())
    assert decoded.logical_error_rate < decoded.flips.mean() / 5


def test_a_walk_step_with_alias_sampling_gives_the_energy():
    operator = SparsePauliOp(["X", "Y", "Z"], [0.5, 0.3, 0.2])
    walk = QubitizationWalkGate(operator, prepare="alias")
    circuit = QuantumCircuit(1 + walk.num_qubits)
    circuit.h([0, 1 + walk.num_index_qubits])
    circuit.append(walk.control(), circuit.qubits)
    circuit.save_expectation_value(SparsePauliOp("X"), [0])
    result, method = simulate(circuit)
    assert method == "sparse"
    assert result.data()["expectation_value"] == pytest.approx(0.5, abs=2**-10)


def test_phase_estimation_finds_the_ground_energy_of_hydrogen():
    bits = 5
    walk = QubitizationWalkGate(HYDROGEN, parallelism=2, prepare="alias", precision_bits=6)
    circuit = QuantumCircuit(bits + walk.num_qubits, bits)
    circuit.x([bits + walk.num_index_qubits + orbital for orbital in (0, 1)])
    circuit.compose(phase_estimation(bits, walk), inplace=True)
    circuit.measure(range(bits), reversed(range(bits)))
    result, method = simulate(circuit)
    assert (circuit.num_qubits, method) == (48, "sparse")

    # The commonest outcome is the nearest one to the exact phase.
    exact = np.linalg.eigvalsh(HYDROGEN.to_matrix())[0]
    possible = walk.energy(np.arange(2**bits) / 2**bits)
    found = walk.energy(int(result.get_counts().most_frequent(), 2) / 2**bits)
    assert found == pytest.approx(possible[np.abs(possible - exact).argmin()])
