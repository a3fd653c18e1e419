"""Short calls and whole client programs, on Aer and on QStackSimulator.

    python benchmarks/simulator_clients.py [NAME ...] [--profile]

Each program runs on both in turn, on one thread, and the least CPU time of the repeats counts. A
program whose library is missing is skipped.
"""

import argparse
import cProfile
import pstats
import time
import warnings
from types import SimpleNamespace

import numpy as np
import qiskit_aer
import qiskit_aer.primitives
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import efficient_su2, qaoa_ansatz, real_amplitudes, zz_feature_map
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import SparsePauliOp, random_pauli_list

from qiskit_qstack import simulator

ONE_THREAD = {"max_parallel_threads": 1}
OPTIONS = {"backend_options": ONE_THREAD}
SIDES = {
    "Aer": SimpleNamespace(
        backend=qiskit_aer.AerSimulator,
        estimator=qiskit_aer.primitives.EstimatorV2,
        sampler=qiskit_aer.primitives.SamplerV2,
    ),
    "ours": SimpleNamespace(
        backend=simulator.QStackSimulator,
        estimator=simulator.EstimatorV2,
        sampler=simulator.SamplerV2,
    ),
}


def ghz(width):
    circuit = QuantumCircuit(width)
    circuit.h(0)
    circuit.cx(range(width - 1), range(1, width))
    return circuit


def device_and_circuit(quick):
    if quick:
        device = GenericBackendV2(2, seed=0)
    else:
        from qiskit_ibm_runtime.fake_provider import FakeTorino

        device = FakeTorino()
    circuit = ghz(2 if quick else 5).measure_all(inplace=False)
    return device, transpile(circuit, device, seed_transpiler=1)


def estimator(quick):
    """300 estimator calls: 4 qubits, 15 terms."""
    rng = np.random.default_rng(0)
    circuit = efficient_su2(4, reps=2)
    hamiltonian = SparsePauliOp(random_pauli_list(4, 15, seed=1, phase=False), rng.normal(size=15))
    points = rng.normal(size=(3 if quick else 300, circuit.num_parameters))

    def program(side):
        primitive = side.estimator(options=OPTIONS)
        pubs = ([(circuit, hamiltonian, point)] for point in points)
        return sum(primitive.run(pub).result()[0].data.evs for pub in pubs)

    return program


def from_backend(quick):
    """A simulator from FakeTorino, and its first run of 5 qubits."""
    device, circuit = device_and_circuit(quick)

    def program(side):
        result = side.backend.from_backend(device, **ONE_THREAD).run(circuit).result()
        return result.get_counts()["0" * circuit.num_clbits] / 1024

    return program


def runtime(quick):
    """Runtime's sampler on that simulator, once it is made."""
    from qiskit_ibm_runtime import SamplerV2

    device, circuit = device_and_circuit(quick)
    made = {id(side): side.backend.from_backend(device, **ONE_THREAD) for side in SIDES.values()}

    def program(side):
        bits = SamplerV2(made[id(side)]).run([circuit], shots=1024).result()[0].data.meas
        return bits.get_int_counts()[0] / 1024

    return program


def qaoa(quick):
    """QAOA of qiskit-algorithms: 10 qubits, 2 layers, 60 steps."""
    from qiskit_algorithms import SamplingVQE
    from qiskit_algorithms.optimizers import COBYLA

    width = 3 if quick else 10
    edges = {tuple(sorted((i, (i + step) % width))) for i in range(width) for step in (1, 4)}
    cost = SparsePauliOp.from_sparse_list([("ZZ", edge, 1) for edge in sorted(edges)], width)
    ansatz = qaoa_ansatz(cost, reps=2)

    def program(side):
        sampler, optimizer = side.sampler(seed=1, options=OPTIONS), COBYLA(6 if quick else 60)
        solver = SamplingVQE(sampler, ansatz, optimizer, initial_point=[0.4, 0.3, -0.2, -0.3])
        return solver.compute_minimum_eigenvalue(cost).eigenvalue.real

    return program


def network(quick):
    """EstimatorQNN by parameter shift: 6 qubits, 18 weights, 16 samples."""
    from qiskit_machine_learning.gradients import ParamShiftEstimatorGradient
    from qiskit_machine_learning.neural_networks import EstimatorQNN

    features, ansatz = zz_feature_map(6, reps=1), real_amplitudes(6, reps=2)
    rng = np.random.default_rng(0)
    inputs, weights = rng.random((1 if quick else 16, 6)), rng.random(ansatz.num_parameters)

    def program(side):
        primitive = side.estimator(options=OPTIONS)
        model = EstimatorQNN(
            circuit=features.compose(ansatz),
            input_params=features.parameters,
            weight_params=ansatz.parameters,
            estimator=primitive,
            gradient=ParamShiftEstimatorGradient(primitive),
            default_precision=0.0,
        )
        return model.forward(inputs, weights).sum() + model.backward(inputs, weights)[1].sum()

    return program


def tomography(quick):
    """StateTomography of qiskit-experiments: 4 qubits."""
    from qiskit_experiments.library import StateTomography

    def program(side):
        data = StateTomography(ghz(2 if quick else 4)).run(side.backend(**ONE_THREAD))
        fidelity = data.block_for_results().analysis_results("state_fidelity", dataframe=True)
        return fidelity.iloc[0].value

    return program


def main():
    makers = {f.__name__: f for f in (estimator, from_backend, runtime, qaoa, network, tomography)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(makers))
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--profile", action="store_true", help="profile our side's main thread")
    parser.add_argument("--quick", action="store_true", help="use tiny inputs")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(makers):
        parser.error(f"NAME must be one of {', '.join(makers)}, got {', '.join(sorted(unknown))}")
    warnings.simplefilter("ignore", DeprecationWarning)
    print("| Program | Aer, s | Ours, s | Speed-up | Aer's result | Ours |\n" + "|---" * 6 + "|")
    for name in arguments.names or makers:
        try:
            program = makers[name](arguments.quick)
        except ModuleNotFoundError as error:
            print(f"| {name} needs {error.name} |")
            continue
        seconds, results = dict.fromkeys(SIDES, np.inf), {}
        for side in [*SIDES] * (1 if arguments.quick else arguments.repeats):
            start = time.process_time()
            results[side] = program(SIDES[side])
            seconds[side] = min(seconds[side], time.process_time() - start)
        title, (aer, ours) = makers[name].__doc__.rstrip("."), seconds.values()
        checks = " | ".join(f"{result:.3f}" for result in results.values())
        print(f"| {title} | {aer:.3g} | {ours:.3g} | {aer / ours:.1f}× | {checks} |")
        if arguments.profile:
            with cProfile.Profile() as profile:
                program(SIDES["ours"])
            pstats.Stats(profile).strip_dirs().sort_stats("cumtime").print_stats(25)


if __name__ == "__main__":
    main()
