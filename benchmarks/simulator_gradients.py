"""Measures gradients beside PennyLane Lightning, and large observables and VQE beside Aer.

    python benchmarks/simulator_gradients.py                  # All three parts.
    python benchmarks/simulator_gradients.py gradient terms --threads 1
    python benchmarks/simulator_gradients.py --quick

Every side computes in double precision, and its answer is checked against ours. On one thread the
times are CPU times, which other programs disturb less. `--quick` runs tiny inputs without
Lightning; its times mean nothing.
"""

import argparse
import time

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import efficient_su2
from qiskit.quantum_info import PauliList, SparsePauliOp
from qiskit_aer.primitives import EstimatorV2 as AerEstimator
from qiskit_algorithms import VQE, gradients
from qiskit_algorithms.optimizers import L_BFGS_B

from qiskit_qstack.simulator import AdjointGradient, EstimatorV2, value_and_gradient


def timed(call, threads: int, repeats: int):
    """The shortest time of some calls, and their result."""
    clock = time.process_time if threads == 1 else time.perf_counter
    times = []
    for _ in range(repeats):
        start = clock()
        result = call()
        times.append(clock() - start)
    return min(times), result


def random_terms(qubits: int, count: int) -> SparsePauliOp:
    """Each qubit of each term has I, X, Y or Z with equal chances."""
    rng = np.random.default_rng(0)
    paulis = PauliList.from_symplectic(*rng.random((2, count, qubits)) < 0.5)
    return SparsePauliOp(paulis, rng.normal(size=count))


def ising_ring(qubits: int) -> SparsePauliOp:
    terms = [("ZZ", [qubit, (qubit + 1) % qubits], -1) for qubit in range(qubits)]
    terms += [("X", [qubit], -0.7) for qubit in range(qubits)]
    return SparsePauliOp.from_sparse_list(terms, qubits)


def ansatz(qubits: int):
    # The reverse gradient of qiskit-algorithms needs the qubits to be in a register.
    circuit = QuantumCircuit(qubits).compose(efficient_su2(qubits, reps=2))
    return circuit, np.random.default_rng(1).uniform(-np.pi, np.pi, circuit.num_parameters)


def estimator(kind, threads: int, **options):
    return kind(options={"backend_options": {"max_parallel_threads": threads, **options}})


def estimating(primitive, *pub):
    return lambda: primitive.run([pub]).result()[0].data.evs


def lightning(circuit, observable, values):
    """Its adjoint method, called on the device, which leaves out the time of a QNode."""
    import pennylane as qml

    gates = {"ry": qml.RY, "rz": qml.RZ, "cx": qml.CNOT}
    operations = [
        gates[item.name](*item.params, wires=[circuit.find_bit(bit).index for bit in item.qubits])
        for item in circuit.assign_parameters(values).data
    ]
    words = [qml.pauli.string_to_pauli_word(label[::-1]) for label in observable.paulis.to_labels()]
    tape = qml.tape.QuantumScript(
        operations,
        [qml.expval(qml.Hamiltonian(observable.coeffs.real, words))],
        trainable_params=list(range(len(values))),
    )
    place = {parameter: index for index, parameter in enumerate(circuit.parameters)}
    order = np.argsort([place[item.params[0]] for item in circuit.data if item.params])
    device = qml.device("lightning.qubit", wires=circuit.num_qubits)
    config = device.setup_execution_config(qml.devices.ExecutionConfig(gradient_method="adjoint"))
    return lambda: np.array(device.execute_and_compute_derivatives([tape], config)[1][0])[order]


def gradient(threads: int, quick: bool) -> None:
    qubits = 4 if quick else 20
    circuit, values = ansatz(qubits)
    observables = {"Ising": ising_ring(qubits), "random": random_terms(qubits, 2 * qubits)}
    for name, observable in observables.items():

        def ours(observable=observable):
            return value_and_gradient(circuit, observable, values, max_parallel_threads=threads)[1]

        seconds, found = timed(ours, threads, 3)
        one_value = estimating(estimator(EstimatorV2, threads), circuit, observable, values)
        value, _ = timed(one_value, threads, 3)
        line = f"gradient, {qubits} qubits, {len(observable)} {name} terms: {seconds * 1e3:.1f} ms"
        line += f", {seconds / value:.1f} values of {value * 1e3:.1f} ms"
        if not quick:
            peer, expected = timed(lightning(circuit, observable, values), threads, 2)
            np.testing.assert_allclose(found, expected, atol=1e-10)
            line += f"; Lightning {peer * 1e3:.0f} ms, {peer / seconds:.1f} times as long"
        print(line, flush=True)


def terms(threads: int, quick: bool) -> None:
    qubits, count = (5, 50) if quick else (20, 2000)
    circuit, values = ansatz(qubits)
    pub = circuit, random_terms(qubits, count), values
    ours = estimating(estimator(EstimatorV2, threads), *pub)
    theirs = estimating(estimator(AerEstimator, threads, method="statevector"), *pub)
    (seconds, found), (peer, expected) = timed(ours, threads, 2), timed(theirs, threads, 2)
    np.testing.assert_allclose(found, expected, atol=1e-10)
    print(
        f"estimator, {qubits} qubits, {count} random terms: {seconds * 1e3:.0f} ms; "
        f"Aer {peer * 1e3:.0f} ms, {peer / seconds:.1f} times as long",
        flush=True,
    )


def vqe(threads: int, quick: bool) -> None:
    qubits, iterations = (2, 2) if quick else (12, 20)
    circuit, values = ansatz(qubits)
    hamiltonian = ising_ring(qubits)

    def solve(primitive, method, iterations=iterations):
        optimizer = L_BFGS_B(maxiter=iterations)
        solver = VQE(primitive, circuit, optimizer, gradient=method, initial_point=values)
        return timed(lambda: solver.compute_minimum_eigenvalue(hamiltonian).eigenvalue, threads, 1)

    # Aer may spend its threads on the bindings of one call, or on one state.
    candidates = {}
    for experiments in sorted({1, threads}):
        aer = estimator(
            AerEstimator, threads, method="statevector", max_parallel_experiments=experiments
        )
        methods = {
            "the optimiser's own differences": None,
            "parameter shift": gradients.ParamShiftEstimatorGradient(aer),
            "forward differences": gradients.FiniteDiffEstimatorGradient(
                aer, 1e-8, method="forward"
            ),
            "the reverse gradient": gradients.ReverseEstimatorGradient(),
        }
        candidates |= {(name, experiments): (aer, method) for name, method in methods.items()}
    best = min(candidates, key=lambda key: solve(*candidates[key], iterations=1)[0])
    peer, peer_energy = solve(*candidates[best])
    primitive = estimator(EstimatorV2, threads)
    method = AdjointGradient(max_parallel_threads=threads)
    seconds, energy = solve(primitive, method)
    np.testing.assert_allclose(energy, peer_energy, rtol=1e-3)
    print(
        f"VQE, {qubits} qubits, {iterations} iterations: {seconds:.3f} s to {energy:.5f}; Aer with "
        f"{best[0]} {peer:.2f} s to {peer_energy:.5f}, {peer / seconds:.1f} times as long"
    )


PARTS = {part.__name__: part for part in (gradient, terms, vqe)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}")
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--quick", action="store_true")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"PART must be one of {', '.join(PARTS)}, got {unknown.pop()!r}")
    for name in arguments.parts or PARTS:
        PARTS[name](arguments.threads, arguments.quick)


if __name__ == "__main__":
    main()
