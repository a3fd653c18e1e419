"""Measures the automatic method beside Aer and qblaze, on one thread and at 1,024 shots.

    python benchmarks/simulator_methods.py QASMBench/large
    python benchmarks/simulator_methods.py QASMBench/large --rows qasmbench sparse
    python benchmarks/simulator_methods.py --quick

Without a folder, the rows that need its files are left out; without qblaze, its column is.
`--quick` runs the other rows on tiny inputs; its times mean nothing.
"""

import argparse
import logging
import math
import multiprocessing
import os
import signal
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from statistics import geometric_mean

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
from qiskit import QuantumCircuit, qasm2
from qiskit.quantum_info import random_unitary
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, amplitude_damping_error, depolarizing_error
from simulator_support import circuits, timing

from qiskit_qstack.decoders import MemoryExperiment
from qiskit_qstack.library import DistSelectGate, heisenberg_hamiltonian
from qiskit_qstack.simulator import QStackSimulator, compile_program

SHOTS = 1024
CUTOFF_SECONDS = 10  # Of CPU time, after which Aer is stopped.
REPEAT_SECONDS = 0.3  # A call is repeated while it has taken less than this in all.


def timed(call: Callable, most: int = 9) -> tuple[float, object]:
    """Return the median time of some calls, and what the last returned."""
    results = []
    seconds = timing.median_seconds(lambda: results.append(call()), REPEAT_SECONDS, most)
    return seconds, results[-1]


def timed_run(kind: type, circuit: QuantumCircuit, shots: int = SHOTS, most: int = 9, **options):
    simulator = kind(max_parallel_threads=1, seed_simulator=1, **options)
    return timed(lambda: simulator.run(circuit, shots=shots).result(), most)


def print_row(name: str, ours: float, peer: float | None, note: str = "") -> None:
    against = "       -        -" if peer is None else f"{peer:9.4f} {peer / ours:6.1f}x"
    print(f"{name:34} {ours:9.4f} {against}  {note}", flush=True)


def method_of(result) -> str:
    return result.results[0].metadata["method"] if result.success else "refused"


def load(path: Path) -> QuantumCircuit:
    return qasm2.load(path, custom_instructions=qasm2.LEGACY_CUSTOM_INSTRUCTIONS)


def aer_time(path: Path, method: str, cutoff: float, answer) -> None:
    """Send Aer's time, unless it refuses the circuit or the timer ends this process."""
    circuit = load(path)
    known = {*AerSimulator(method=method).configuration().basis_gates, "measure", "barrier"}
    while unknown := circuit.count_ops().keys() - known:
        circuit = circuit.decompose(list(unknown))
    # Aer's guess of a matrix product state's memory is far too high. A statevector gets 3 GB.
    memory = 3000 if method == "automatic" else 10**9
    signal.setitimer(signal.ITIMER_PROF, cutoff)
    seconds, result = timed_run(AerSimulator, circuit, method=method, max_memory_mb=memory)
    if result.success:
        answer.send(seconds)


def file_speedups(folder: Path, cutoff: float) -> dict[str, float]:
    """Print every file's times, and return Aer's over ours for those that both finish."""
    context, ratios = multiprocessing.get_context("forkserver"), {}
    context.set_forkserver_preload(["qiskit_aer", "qiskit_qstack.simulator._backend.backend"])
    for path in sorted(folder.rglob("*.qasm")):
        ours, result = timed_run(QStackSimulator, load(path))
        best = math.inf
        for method in ("matrix_product_state", "automatic"):
            answers, answer = context.Pipe(duplex=False)
            limit = min(cutoff, best + 2 * REPEAT_SECONDS)
            process = context.Process(target=aer_time, args=(path, method, limit, answer))
            process.start()
            process.join()
            if process.exitcode not in (0, -signal.SIGPROF):
                raise RuntimeError(f"Aer's process failed on {path} with status {process.exitcode}")
            best = min(best, answers.recv()) if answers.poll() else best
        if result.success and best < math.inf:
            ratios[path.stem] = best / ours
        print_row(path.stem, ours, best if best < math.inf else None, method_of(result))
    return ratios


def qasmbench(arguments: argparse.Namespace) -> None:
    """Against the faster of Aer's automatic and matrix_product_state methods."""
    if ratios := file_speedups(arguments.folder, arguments.cutoff).values():
        print(f"geometric mean {geometric_mean(ratios):.1f}x, least {min(ratios):.1f}x")


def surface(arguments: argparse.Namespace) -> None:
    """Against Aer's stabilizer method, whose time is extended from two smaller numbers of shots."""
    for distance, few in [(3, 4)] if arguments.quick else [(5, 256), (11, 16)]:
        experiment = MemoryExperiment("rotated", distance, p=0.003)
        code = experiment.to_qiskit()
        # Only a first run compiles the errors.
        ours, result = timed_run(
            QStackSimulator, code.circuit, most=1, noise_model=code.noise_model
        )
        on_aer = partial(timed_run, AerSimulator, method="stabilizer", noise_model=code.noise_model)
        first, second = (on_aer(code.circuit, shots)[0] for shots in (few, 2 * few))
        rate = code.detection_events(result)[0].mean()
        expected = experiment.to_stim().compile_detector_sampler(seed=1).sample(20 * SHOTS).mean()
        note = f"{method_of(result)}; detector rate {rate:.4f}, stim's {expected:.4f}"
        peer = first + (second - first) * (SHOTS - few) / few
        print_row(f"surface code, d = {distance}", ours, peer, note)


def qblaze_time(circuit: QuantumCircuit) -> float | None:
    """Time one shot as a list of calls, recorded beforehand from qblaze's reader of circuits."""
    if find_spec("qblaze") is None:
        return None
    from qblaze import Simulator
    from qblaze.qiskit import run_circuit

    new = partial(Simulator, qubit_count=circuit.num_qubits, thread_count=1)
    calls, first = [], new()

    class Recorder:
        def __getattr__(self, name):
            def record(*values):
                calls.append((getattr(Simulator, name), values))
                return getattr(first, name)(*values)

            return record

    def replay():
        simulator = new()
        for method, values in calls:
            method(simulator, *values)
        simulator.flush()

    run_circuit(Recorder(), circuit)
    return timed(replay)[0]


def select_circuit(side: int, parallelism: int) -> QuantumCircuit:
    gate = DistSelectGate(heisenberg_hamiltonian((side, side)), parallelism)
    circuit = QuantumCircuit(gate.num_qubits)
    circuit.h(range(gate.num_index_qubits))
    circuit.compose(gate.definition, inplace=True)
    return circuit.measure_all(inplace=False)


def sparse(arguments: argparse.Namespace) -> None:
    """All our shots against one of qblaze. Neither side's reading of the circuit counts."""
    side, parallelism = (4, 2) if arguments.quick else (32, 6)
    cases = {f"DistSELECT {side}x{side}, l = {parallelism}": select_circuit(side, parallelism)}
    for name in ("adder_n433", "multiplier_n400", "square_root_n45") if arguments.folder else ():
        cases |= {path.stem: load(path) for path in arguments.folder.rglob(f"{name}.qasm")}
    simulator = QStackSimulator(max_parallel_threads=1, shots=SHOTS, seed_simulator=1)
    for name, circuit in cases.items():
        ours, result = timed(partial(simulator.run_program, compile_program(circuit)))
        print_row(name, ours, None if arguments.quick else qblaze_time(circuit), method_of(result))


def brickwork(arguments: argparse.Namespace) -> None:
    """Layers of random two-qubit gates on a line, against Aer's matrix_product_state method."""
    depth, rng = 2 if arguments.quick else 6, np.random.default_rng(1)
    circuit = QuantumCircuit(40)
    for layer in range(depth):
        for qubit in range(layer % 2, 39, 2):
            circuit.unitary(random_unitary(4, seed=rng), [qubit, qubit + 1])
    circuit.measure_all()
    ours, result = timed_run(QStackSimulator, circuit)
    on_aer = partial(timed_run, AerSimulator, circuit, method="matrix_product_state")
    peer = min(on_aer(mps_lapack=lapack)[0] for lapack in (False, True))
    bond = result.results[0].metadata["matrix_product_state_largest_bond"]
    print_row(f"brickwork, 40 qubits, bond {bond}", ours, peer, method_of(result))


def density(arguments: argparse.Namespace) -> None:
    """An error on every gate, against Aer's density_matrix method with and without fusion."""
    width, model = 4 if arguments.quick else 12, NoiseModel()
    model.add_all_qubit_quantum_error(depolarizing_error(0.01, 2), "cx")
    model.add_all_qubit_quantum_error(amplitude_damping_error(0.005), "rx")
    circuit = QuantumCircuit(width)
    for layer in range(3):
        for qubit in range(width):
            circuit.rx(0.3 + layer + qubit, qubit)
        circuit.cx(range(width - 1), range(1, width))
    circuit.save_density_matrix()
    options = {"method": "density_matrix", "noise_model": model}
    runs = [timed_run(AerSimulator, circuit, fusion_enable=on, **options) for on in (True, False)]
    expected = runs[0][1].data()["density_matrix"].data
    ours, result = timed_run(QStackSimulator, circuit, noise_model=model)
    error = np.abs(result.data()["density_matrix"].data - expected).max()
    note = f"{method_of(result)}; differs from Aer's by {error:.0e}"
    print_row(f"{width} noisy qubits", ours, min(run[0] for run in runs), note)


def choosing(arguments: argparse.Namespace) -> None:
    """Against our own statevector method."""
    for width in [10] if arguments.quick else [14, 20, 24]:
        for family, make in circuits.FAMILIES.items():
            circuit = make(width).measure_all(inplace=False)
            fixed, automatic = math.inf, math.inf
            for _ in range(1 if arguments.quick else 3):  # By turns, so that both meet one load.
                fixed = min(fixed, timed_run(QStackSimulator, circuit, method="statevector")[0])
                seconds, result = timed_run(QStackSimulator, circuit)
                automatic = min(automatic, seconds)
            note = f"{method_of(result)}; {automatic / fixed - 1:+.1%}"
            print_row(f"{family} {width}", automatic, fixed, note)


ROWS = {row.__name__: row for row in (qasmbench, surface, sparse, brickwork, density, choosing)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", nargs="?", type=Path, help="QASMBench's large circuits")
    parser.add_argument("--rows", nargs="+", choices=ROWS, default=list(ROWS))
    parser.add_argument(
        "--cutoff", type=float, default=CUTOFF_SECONDS, help="Aer's seconds for one file"
    )
    parser.add_argument("--quick", action="store_true")
    arguments = parser.parse_args()
    timing.single_calls = arguments.quick
    print(f"{'':34} {'ours, s':>9} {'peer, s':>9}   ratio")
    for name in arguments.rows:
        if name != "qasmbench" or arguments.folder:
            print(f"\n{name}: {ROWS[name].__doc__}")
            ROWS[name](arguments)


logging.disable(logging.WARNING)  # Both simulators log each refusal.

if __name__ == "__main__":
    main()
