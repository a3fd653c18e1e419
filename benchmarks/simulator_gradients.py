"""Measures gradients beside PennyLane Lightning, and large observables and VQE beside Aer.

    python benchmarks/simulator_gradients.py                  # All three parts.
    python benchmarks/simulator_gradients.py terms vqe --threads 1
    python benchmarks/simulator_gradients.py --quick

Every side computes in double precision, and its answer is checked against ours. Lightning's adjoint
method uses one thread for one observable, so `gradient` gives us one too. It is called on the
device with a tape that is already built, while our time includes compiling the circuit. `--quick`
runs tiny inputs without Lightning; its times mean nothing.
"""

import argparse
from functools import partial

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import ParameterVector
from qiskit.circuit.library import efficient_su2
from qiskit.quantum_info import PauliList, SparsePauliOp
from qiskit_aer.primitives import EstimatorV2 as AerEstimator
from qiskit_algorithms import VQE, gradients
from qiskit_algorithms.optimizers import L_BFGS_B
from simulator_support import timing

from qiskit_qstack.simulator import AdjointGradient, EstimatorV2, value_and_gradient


def timed(call, most: int = 20):
    """The median time of some calls, and their result."""
    results = []
    seconds = timing.median_seconds(lambda: results.append(call()), budget=2, most=most)
    return seconds, results[-1]


def random_terms(qubits: int, count: int) -> SparsePauliOp:
    """Each qubit of each term has I, X, Y or Z with equal chances."""
    rng = np.random.default_rng(0)
    paulis = PauliList.from_symplectic(*rng.random((2, count, qubits)) < 0.5)
    return SparsePauliOp(paulis, rng.normal(size=count))


def ising_ring(qubits: int) -> SparsePauliOp:
    terms = [("ZZ", [qubit, (qubit + 1) % qubits], -1) for qubit in range(qubits)]
    terms += [("X", [qubit], -0.7) for qubit in range(qubits)]
    return SparsePauliOp.from_sparse_list(terms, qubits)


def ansatz(qubits: int, reps: int = 2):
    # The reverse gradient of qiskit-algorithms needs the qubits to be in a register.
    circuit = QuantumCircuit(qubits).compose(efficient_su2(qubits, reps=reps))
    return circuit, np.random.default_rng(1).uniform(-np.pi, np.pi, circuit.num_parameters)


def qaoa(qubits: int, layers: int):
    """On a ring with chords, and with an angle of its own for each gate."""
    edges = [(qubit, (qubit + step) % qubits) for step in (1, 3) for qubit in range(qubits)]
    circuit, angles = QuantumCircuit(qubits), iter(ParameterVector("a", 3 * qubits * layers))
    circuit.h(range(qubits))
    for _ in range(layers):
        for edge in edges:
            circuit.rzz(next(angles), *edge)
        for qubit in range(qubits):
            circuit.rx(next(angles), qubit)
    cost = SparsePauliOp.from_sparse_list([("ZZ", edge, 1) for edge in edges], qubits)
    return circuit, np.random.default_rng(1).uniform(-1, 1, circuit.num_parameters), cost


def gradient_cases(quick: bool) -> dict:
    """By name, a circuit, its values and an observable."""
    large, small = (6, 5) if quick else (20, 12)
    return {
        f"2 layers, {large} qubits": (*ansatz(large), ising_ring(large)),
        f"random terms, {large} qubits": (*ansatz(large), random_terms(large, 2 * large)),
        f"10 layers, {large} qubits": (*ansatz(large, 10), ising_ring(large)),
        f"QAOA, {large} qubits": qaoa(large, 4),
        f"10 layers, {small} qubits": (*ansatz(small, 10), ising_ring(small)),
        f"QAOA, {small} qubits": qaoa(small, 4),
        "10 layers, 4 qubits": (*ansatz(4, 10), ising_ring(4)),
    }


def estimator(kind, threads: int, **options):
    return kind(options={"backend_options": {"max_parallel_threads": threads, **options}})


def estimating(primitive, *pub):
    return lambda: primitive.run([pub]).result()[0].data.evs


def lightning(circuit, observable, values):
    """Its adjoint method, called on the device, which leaves out the time of a QNode."""
    import pennylane as qml

    gates = {"h": qml.H, "rx": qml.RX, "ry": qml.RY, "rz": qml.RZ, "rzz": qml.IsingZZ}
    gates["cx"] = qml.CNOT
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


def gradient(_threads: int, quick: bool) -> dict[str, float]:
    """Print each case's times, and return Lightning's over ours, or one value's if quick."""
    ratios = {}
    for name, (circuit, values, observable) in gradient_cases(quick).items():
        ours = partial(value_and_gradient, circuit, observable, values, max_parallel_threads=1)
        seconds, (_, found) = timed(ours)
        value, _ = timed(estimating(estimator(EstimatorV2, 1), circuit, observable, values), 3)
        line = f"gradient, {name}, {len(values)} parameters: {seconds * 1e3:.1f} ms"
        line += f", {seconds / value:.1f} values of {value * 1e3:.1f} ms"
        ratios[name] = value / seconds
        if not quick:
            peer, expected = timed(lightning(circuit, observable, values))
            np.testing.assert_allclose(found, expected, atol=1e-10)
            ratios[name] = peer / seconds
            line += f"; Lightning {peer * 1e3:.0f} ms, {peer / seconds:.1f} times as long"
        print(line, flush=True)
    return ratios


def terms(threads: int, quick: bool) -> None:
    qubits, count = (5, 50) if quick else (20, 2000)
    circuit, values = ansatz(qubits)
    pub = circuit, random_terms(qubits, count), values
    ours = estimating(estimator(EstimatorV2, threads), *pub)
    theirs = estimating(estimator(AerEstimator, threads, method="statevector"), *pub)
    (seconds, found), (peer, expected) = timed(ours, 1), timed(theirs, 1)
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
        return timed(lambda: solver.compute_minimum_eigenvalue(hamiltonian).eigenvalue, 1)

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
    timing.single_calls = arguments.quick
    for name in arguments.parts or PARTS:
        PARTS[name](arguments.threads, arguments.quick)


if __name__ == "__main__":
    main()
