"""The FPGA machine: estimates beside measured CPU times, and the cost of exact arithmetic.

python benchmarks/machine.py estimates --plot docs/images/machine-estimates.png
python benchmarks/machine.py exact
python benchmarks/machine.py lengths
python benchmarks/machine.py --quick

The circuit of `estimates` is a layer of RX on n qubits, and then n times a chain of CX and another
layer. The CPU is timed from the circuit to its statevector, in double precision with each
simulator's default fusion.

`exact` times whole runs, as the best of three or more. `lengths` times only the gates that take the
integers through each range, without compiling or rounding. Gates slow down as the integers near the
size of a word, because common factors are cancelled more often, and again once they widen.
"""

import argparse
import tempfile
import time
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from qiskit import QuantumCircuit
from qiskit_aer import AerSimulator
from simulator_support import circuits
from simulator_support.timing import best_seconds

from qiskit_qstack._common.simd import chosen_simd
from qiskit_qstack._native import _exact
from qiskit_qstack.simulator import Board, QStackSimulator, compile_program, estimate_cycles
from qiskit_qstack.simulator._engines.exact.amplitudes import IntegerAmplitudes
from qiskit_qstack.simulator._engines.exact.plan import Plan
from qiskit_qstack.simulator._engines.tuning import exact_options
from qiskit_qstack.simulator._machine.program import bytecode_of

THREADS = 2
BOARDS = {
    "on-chip memory": Board.named("on_chip"),
    "AWS F1": Board.named("aws_f1"),
    "Alveo U50, 8 kernels": Board.named("alveo_u50"),
    "8 × Alveo U50, 128 Gb/s links": Board.named("alveo_u50", boards=8),
}


def measure(simulator, circuit: QuantumCircuit, seconds: float) -> float:
    circuit = circuit.copy()
    circuit.save_statevector()
    return best_seconds(lambda: simulator.run(circuit).result().get_statevector(), budget=seconds)


def estimates(arguments: argparse.Namespace) -> None:
    """Figures 13 and 14: the paper's circuit, with as many repetitions as qubits."""
    simulators = {
        "QStackSimulator": (QStackSimulator(max_parallel_threads=THREADS), arguments.most_qubits),
        "Aer": (AerSimulator(max_parallel_threads=THREADS), arguments.most_qubits - 4),
    }
    measured = {name: {} for name in simulators}
    estimated = {name: {} for name in BOARDS}
    print("qubits", *(f"{name} (estimate)" for name in BOARDS), *simulators, sep=" | ")
    for qubits in range(4, arguments.most_estimated + 1, 2):
        circuit = circuits.paper(qubits, repetitions=qubits)
        for name, board in BOARDS.items():
            if (estimate := estimate_cycles(compile_program(circuit), board)).fits:
                estimated[name][qubits] = estimate.seconds
        for name, (simulator, most) in simulators.items():
            if qubits <= most:
                measured[name][qubits] = measure(simulator, circuit, arguments.seconds)
        columns = [*estimated.values(), *measured.values()]
        print(qubits, *(f"{x[qubits]:.3g}" if qubits in x else "" for x in columns), sep=" | ")
    if arguments.plot:
        plot(estimated, measured, arguments.plot)


def plot(estimated: dict, measured: dict, path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 4.6), layout="constrained")
    names = list(BOARDS)
    panels = {"One kernel (as figure 13)": [1, 0], "Parallel kernels (as figure 14)": [1, 2, 3]}
    for axes, (title, shown) in zip(
        figure.subplots(1, 2, sharey=True), panels.items(), strict=True
    ):
        for index in shown:
            times, label = estimated[names[index]], f"Estimate: {names[index]}"
            axes.semilogy(*zip(*times.items(), strict=True), "--", color=f"C{index}", label=label)
        for (name, times), style in zip(measured.items(), ("ko-", "C7s-"), strict=True):
            label = f"Measured: {name}, {THREADS} threads"
            axes.semilogy(*zip(*times.items(), strict=True), style, markersize=4, label=label)
        axes.set(title=title, xlabel="Qubits", ylabel="Seconds")
        axes.label_outer()
        axes.grid(alpha=0.3)
        axes.legend(fontsize=9, loc="upper left")
    figure.savefig(path, dpi=110)


MIXES = {
    "Clifford+T": ["h", "t", "cx"],
    "with Toffoli": ["h", "t", "s", "x", "cx", "cz", "ccx"],
    "rotations": ["rx", "ry", "rz", "cx"],
    "rz, sx, ecr": ["rz", "sx", "ecr"],
}
WIDTHS = {"cx": 2, "cz": 2, "ecr": 2, "ccx": 3}


def full_state(qubits: int) -> QuantumCircuit:
    """Every qubit entangled, so that the double-precision engine can skip nothing."""
    circuit = QuantumCircuit(qubits)
    circuit.h(range(qubits))
    circuit.t(range(qubits))
    circuit.cx(range(qubits - 1), range(1, qubits))
    return circuit


def with_gates(start: QuantumCircuit, names: list[str], count: int) -> QuantumCircuit:
    rng, circuit = np.random.default_rng(count), start.copy()
    for name in rng.choice(names, count):
        angles = [np.pi / 4 * rng.integers(1, 8)] if name.startswith("r") else []
        qubits = rng.permutation(circuit.num_qubits)[: WIDTHS.get(name, 1)].tolist()
        getattr(circuit, name)(*angles, *qubits)
    return circuit


def run_in_turn(
    simulators: list, circuit: QuantumCircuit, seconds: float
) -> tuple[list[float], int]:
    """Return each simulator's best time, and the exact state's bits. Turns share any drift."""
    circuit = circuit.copy()
    circuit.save_statevector()
    times, bits = [[] for _ in simulators], 0
    while len(times[0]) < 3 or sum(times[0]) < seconds:
        for simulator, own in zip(simulators, times, strict=True):
            start = time.perf_counter()
            data = simulator.run(circuit).result().data()
            own.append(time.perf_counter() - start)
            if "exact_statevector" in data:
                bits = data["exact_statevector"].coefficient_bits
    return [min(own) for own in times], bits


def exact(arguments: argparse.Namespace) -> None:
    """Whole runs of random gates, exactly and in double precision without fusion."""
    both = [
        QStackSimulator(precision=precision, fusion_enable=False, max_parallel_threads=THREADS)
        for precision in ("exact", "double")
    ]
    print("qubits | gates | bits | exact, µs a gate | double, µs a gate | ratio")
    for qubits in arguments.qubits:
        for mix, names in MIXES.items():
            circuit = with_gates(full_state(qubits), names, arguments.gates)
            seconds, bits = run_in_turn(both, circuit, arguments.seconds)
            ours, double = (total / len(circuit) * 1e6 for total in seconds)
            figures = f"{bits} | {ours:.4g} | {double:.4g} | {ours / double:.2f}"
            print(f"{qubits} | {mix} | {figures}", flush=True)


def lengths(arguments: argparse.Namespace) -> None:
    """What exact gates cost as their integers grow, beside unfused double-precision gates."""
    options = exact_options(
        simd=chosen_simd(),
        threads=THREADS,
        tile_qubits=0,
        most_bytes=2**62,
        poll=lambda: None,
    )
    double = QStackSimulator(fusion_enable=False, max_parallel_threads=THREADS)

    def seconds_on_copy(state: _exact.State, circuit: QuantumCircuit) -> tuple[float, _exact.State]:
        program = bytecode_of(compile_program(circuit))
        plan, after = Plan(program, program.constants, range(circuit.num_qubits)), state.copy()
        start = time.perf_counter()
        after.apply(plan.items[0].steps, plan.terms, options)
        return time.perf_counter() - start, after

    print("gates | bits before | bits after | exact, µs a gate | double, µs a gate | ratio")
    for mix, count in ("Clifford+T", 300), ("rotations", 100):
        start, empty = full_state(arguments.qubits), QuantumCircuit(arguments.qubits)
        reference = with_gates(start, MIXES[mix], 600)
        state, bits = seconds_on_copy(_exact.State(arguments.qubits, options), start)[1], 2
        while bits <= arguments.most_bits:
            count += 1  # It is also the seed.
            gates = with_gates(empty, MIXES[mix], count)
            seconds, state = min(
                (seconds_on_copy(state, gates) for _ in range(5)), key=lambda run: run[0]
            )
            (whole,), _ = run_in_turn([double], reference, arguments.seconds)
            ours, theirs = seconds / count, whole / len(reference)
            state.reduce(options)
            before, bits = (
                bits,
                IntegerAmplitudes(state.planes(), state.exponent).coefficient_bits(),
            )
            figures = f"{ours * 1e6:.0f} | {theirs * 1e6:.0f} | {ours / theirs:.1f}"
            print(f"{mix} | {before} | {bits} | {figures}", flush=True)


def quick(_: argparse.Namespace) -> None:
    """Every part on tiny inputs, to check that the script runs."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "estimates.png") if find_spec("matplotlib") else None
        if path is None:
            print("The plot is skipped: matplotlib is not installed.")
        estimates(argparse.Namespace(most_qubits=8, most_estimated=8, plot=path, seconds=0.001))
    exact(argparse.Namespace(qubits=[4], gates=20, seconds=0.001))
    lengths(argparse.Namespace(qubits=4, most_bits=2, seconds=0.001))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--quick", action="store_true", help=quick.__doc__)
    parser.add_argument("--seconds", type=float, default=0.3, help="spent repeating each timing")
    parser.set_defaults(part=None)
    parts = parser.add_subparsers()
    first = parts.add_parser("estimates", help=estimates.__doc__)
    first.add_argument("--most-qubits", type=int, default=24, help="of the measured runs")
    first.add_argument("--most-estimated", type=int, default=30, help="qubits of the estimates")
    first.add_argument("--plot", type=Path)
    first.set_defaults(part=estimates)
    second = parts.add_parser("exact", help=exact.__doc__)
    second.add_argument("--qubits", type=int, nargs="+", default=[12, 16, 20, 22])
    second.add_argument("--gates", type=int, default=600)
    second.set_defaults(part=exact)
    third = parts.add_parser("lengths", help=lengths.__doc__)
    third.add_argument("--qubits", type=int, default=20)
    third.add_argument("--most-bits", type=int, default=72)
    third.set_defaults(part=lengths)
    arguments = parser.parse_args()
    if not arguments.quick and arguments.part is None:
        parser.error("give estimates, exact, lengths or --quick")
    (quick if arguments.quick else arguments.part)(arguments)


if __name__ == "__main__":
    main()
