"""Small circuits, sweeps, noise and dynamic circuits beside Aer, from `run` to the result."""

from collections.abc import Iterator
from copy import deepcopy

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import efficient_su2
from qiskit_aer import AerSimulator, noise

from qiskit_qstack.simulator import QStackSimulator
from simulator_support.circuits import paper, volume
from simulator_support.peers import THREADS
from simulator_support.timing import median_seconds


def noise_model(kind: str) -> noise.NoiseModel:
    model = noise.NoiseModel()
    one, two = noise.depolarizing_error(0.001, 1), noise.depolarizing_error(0.01, 2)
    if kind == "relaxation":
        slow = noise.thermal_relaxation_error(100, 150, 0.4)
        one = one.compose(noise.thermal_relaxation_error(100, 150, 0.04))
        two = two.compose(slow.tensor(slow))
    model.add_all_qubit_quantum_error(one, "rx")
    model.add_all_qubit_quantum_error(two, "cx")
    model.add_all_qubit_readout_error([[0.98, 0.02], [0.03, 0.97]])
    return model


def dynamic(qubits: int) -> QuantumCircuit:
    """Ten rounds of gates, each with a measurement that decides a correction, and a reset."""
    circuit = QuantumCircuit(qubits, 10)
    for turn in range(10):
        circuit.compose(paper(qubits, 1), inplace=True)
        circuit.measure(turn % qubits, turn)
        with circuit.if_test((turn, 1)):
            circuit.x((turn + 1) % qubits)
        circuit.reset(turn % qubits)
    return circuit


def cases(
    group: str, quick: bool = False
) -> Iterator[tuple[str, QuantumCircuit, dict, list[dict]]]:
    """Yield a name, a circuit, the run's options, and the settings that Aer may gain from."""

    def sizes(*qubits: int) -> tuple[int, ...]:
        return qubits[:1] if quick else qubits

    sets = 4 if quick else 1000
    branching = [{}, {"shot_branching_enable": True, "shot_branching_sampling_enable": True}]
    if group == "small":
        variants = [{}, {"fusion_threshold": 1, "fusion_max_qubit": 2}, {"max_parallel_threads": 1}]
        saved = paper(2, 1)
        saved.save_statevector()
        yield "saved state, 2 qubits", saved, {}, variants
        for qubits in sizes(2, 8, 14):
            yield f"paper, {qubits} qubits", paper(qubits), {}, variants
            yield f"volume, {qubits} qubits", volume(qubits), {}, variants
    if group == "sweep":
        for qubits in sizes(4, 12):
            circuit = efficient_su2(qubits, reps=2)
            values = np.random.default_rng(1).uniform(0, 6, (circuit.num_parameters, sets))
            binds = {"parameter_binds": [dict(zip(circuit.parameters, values, strict=True))]}
            variants = [
                {"max_parallel_experiments": THREADS},
                {"runtime_parameter_bind_enable": True},
            ]
            yield f"{sets:,} parameter sets, {qubits} qubits", circuit, binds, variants
    if group == "noisy":
        for kind in "depolarizing", "relaxation":
            for qubits in sizes(2, 7, 9, 12):
                options = {"noise_model": noise_model(kind)}
                yield f"{kind}, {qubits} qubits", paper(qubits, 5), options, branching
    if group == "dynamic":
        for qubits in sizes(2, 8, 12):
            yield f"dynamic, {qubits} qubits", dynamic(qubits), {}, branching


def _seconds(backend, circuit: QuantumCircuit, most_runs: int = 15, **options) -> float:
    options.setdefault("max_parallel_threads", THREADS)
    # Each run has its own noise model, as we would reuse the compiled errors of one that we know.
    model = options.pop("noise_model", None)
    fresh = [{} if model is None else {"noise_model": deepcopy(model)} for _ in range(most_runs)]

    def call():
        result = backend.run(circuit, shots=1000, **options, **fresh.pop()).result()
        if not result.success:
            raise RuntimeError(result.status)

    return median_seconds(call, budget=0.3, most=most_runs)


def compare(group: str, quick: bool = False) -> Iterator[dict]:
    for name, circuit, options, variants in cases(group, quick):
        if "save_statevector" not in circuit.count_ops():
            circuit.measure_all()
        statevector = AerSimulator(method="statevector")
        yield {
            "case": name,
            "qstack": _seconds(QStackSimulator(), circuit, **options),
            "aer": min(_seconds(statevector, circuit, **options, **more) for more in variants),
            "aer automatic": _seconds(AerSimulator(), circuit, **options),
        }


def compare_on_device(quick: bool = False) -> Iterator[dict]:
    from qiskit_ibm_runtime.fake_provider import FakeManilaV2, FakeTorino

    device, qubits = (FakeManilaV2(), 2) if quick else (FakeTorino(), 12)
    model = noise.NoiseModel.from_backend(device)
    circuit = transpile(paper(qubits, 2).measure_all(inplace=False), device, seed_transpiler=1)
    ours, aers = (
        kind.from_backend(device, noise_model=model) for kind in (QStackSimulator, AerSimulator)
    )
    # First runs only: our later ones reuse the compiled noise, and Aer has time for no second.
    yield {
        "case": f"{type(device).__name__}, {qubits} qubits",
        "qstack": _seconds(ours, circuit, most_runs=1),
        "aer": _seconds(aers, circuit, most_runs=1, method="statevector"),
        "aer automatic": _seconds(aers, circuit, most_runs=1),
    }
