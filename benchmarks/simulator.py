"""Measures QStackSimulator beside Aer, Qulacs and qsim, on OMP_NUM_THREADS threads, or two.

    python benchmarks/simulator.py families --qubits 26 --peers qsim
    python benchmarks/simulator.py qasmbench QASMBench/medium
    python benchmarks/simulator.py overheads
    python benchmarks/simulator.py kernels
    python benchmarks/simulator.py memory --qubits 30
    python benchmarks/simulator.py --quick

`families` and `qasmbench` time the statevector, with our default settings and in each peer's own
precision. A time covers allocating the state, fusing, simulating and drawing 1,024 samples. For us
and Aer it also covers reading the circuit and making the result; translating a circuit for Qulacs
or qsim is not timed. Each peer tries its settings in `simulator_support/peers.py` at
`--tuning-qubits`, and the best two, time allowing, at the full width. `families` first checks that
each peer computes our state.

Build Qulacs from source, with `pip install --no-binary qulacs qulacs`, which needs Boost. The wheel
of 0.6.14 has no AVX2 code, and flatters us by a factor of two or more.

`overheads` gives Aer's statevector method the best of its settings for threads, fusion, binding at
run time and shot branching, and also times a plain `AerSimulator()`.

`kernels` sets the rate of dense two-qubit gates beside a loop of multiply-adds, and that of a lone
gate beside NumPy's bandwidth. Both are differences of two times, and so are rough.

`--quick` runs every part on tiny inputs, and its times mean nothing.
"""

import argparse
import os
import tempfile
from importlib.util import find_spec
from pathlib import Path

os.environ.setdefault("OMP_NUM_THREADS", "2")  # Qulacs has no other switch.

from simulator_support import circuits, machine, overheads, peers, timing
from simulator_support.timing import median_seconds

ALL_FAMILIES = circuits.FAMILIES | circuits.DEEP_FAMILIES
OVERHEAD_GROUPS = ("small", "sweep", "noisy", "dynamic", "device")
ONE_TRY_SECONDS = 10  # A peer that takes longer tries only its best settings at the full width.


def time_at_best(name: str, circuit, tuning_circuit) -> tuple[float, dict]:
    """Return a peer's least time, and the settings that gave it."""
    prepare, _, candidates = peers.PEERS[name]
    ranked = sorted(candidates, key=lambda one: median_seconds(prepare(tuning_circuit, **one), 0.1))
    runs = []
    for settings in ranked[:2]:
        runs.append((median_seconds(prepare(circuit, **settings), budget=1), settings))
        if runs[0][0] > ONE_TRY_SECONDS:
            break
    return min(runs, key=lambda run: run[0])


def speedups(label: str, circuit, tuning_circuit, names: list[str]) -> dict[str, float]:
    """Print one circuit's times, and return each peer's over ours in the same precision."""
    ours, found, cells = {}, {}, []
    for name in names:
        precision = peers.PEERS[name][1]
        if precision not in ours:
            ours[precision] = median_seconds(peers.qstack(circuit, precision=precision), budget=2)
            cells.append(f"ours in {precision} {ours[precision]:.3g} s")
        seconds, settings = time_at_best(name, circuit, tuning_circuit)
        found[name] = seconds / ours[precision]
        cells.append(f"{name} {seconds:.3g} s ({found[name]:.1f}×) with {settings}")
    print(f"{label}, {circuit.num_qubits} qubits, {circuit.size()} gates:", "; ".join(cells))
    return found


def family_speedups(family: str, qubits: int, tuning_qubits: int, names: list[str]) -> dict:
    make = ALL_FAMILIES[family]
    peers.check_translation(make(min(10, qubits)), names)
    return speedups(family, make(qubits), make(min(qubits, tuning_qubits)), names)


def families(arguments) -> None:
    for family in arguments.families:
        for qubits in arguments.qubits:
            family_speedups(family, qubits, arguments.tuning_qubits, arguments.peers)


def qasmbench(arguments) -> None:
    found = circuits.qasmbench(arguments.folder)
    if not found:
        raise SystemExit(f"{arguments.folder} holds no circuit named like *_n20.qasm to *_n26.qasm")
    for name, circuit in found.items():
        speedups(name, circuit, circuits.shrunk(circuit, arguments.tuning_qubits), arguments.peers)


def small(arguments) -> None:
    print("| Case | Ours, ms | Aer's statevector | Aer's automatic | Speed-up |")
    print("|---|--:|--:|--:|--:|")
    for group in arguments.groups:
        if group != "device":
            rows = overheads.compare(group, arguments.quick)
        elif find_spec("qiskit_ibm_runtime"):
            rows = overheads.compare_on_device(arguments.quick)
        else:
            print("Skipping the device: qiskit-ibm-runtime is not installed.")
            continue
        for row in rows:
            ours, *aers = (1000 * row[key] for key in ("qstack", "aer", "aer automatic"))
            times = " | ".join(f"{time:,.2f}" for time in (ours, *aers))
            print(f"| {row['case']} | {times} | {min(aers) / ours:.1f}× |")


def kernels(arguments) -> None:
    print("| Kernels | GFLOP/s | GB/s | `paper`, ms |\n|---|--:|--:|--:|")
    for row in machine.kernel_rates(8, 1000) if arguments.quick else machine.kernel_rates():
        rates = [(row[key], row[f"peak {key}"]) for key in ("flops", "bandwidth")]
        shares = " | ".join(f"{rate / 1e9:.0f} of {peak / 1e9:.0f}" for rate, peak in rates)
        print(f"| {row['simd']} {row['precision']} | {shares} | {1000 * row['paper']:.0f} |")


def memory(arguments) -> None:
    print(f"{arguments.qubits} qubits: {machine.peak_memory(arguments.qubits)}")


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--quick", action="store_true", help="try every part on tiny inputs")
    parts = parser.add_subparsers(dest="part")

    def add_part(name, measure):
        part = parts.add_parser(name)
        part.set_defaults(measure=measure)
        if measure in (families, qasmbench):
            part.add_argument("--peers", nargs="+", choices=peers.PEERS, default=list(peers.PEERS))
            part.add_argument("--tuning-qubits", type=int, default=20)
        return part.add_argument

    option = add_part("families", families)
    option("--families", nargs="+", choices=ALL_FAMILIES, default=list(ALL_FAMILIES))
    option("--qubits", nargs="+", type=int, default=[24])
    add_part("qasmbench", qasmbench)("folder", type=Path)
    option = add_part("overheads", small)
    option("--groups", nargs="+", choices=OVERHEAD_GROUPS, default=OVERHEAD_GROUPS)
    add_part("kernels", kernels)
    add_part("memory", memory)("--qubits", type=int, default=26)
    return parser


def run_part(arguments) -> None:
    if "peers" in arguments:
        for name in arguments.peers:
            if not peers.is_installed(name):
                print(f"Skipping {name}: it is not installed. `make benchmark-peers` installs it.")
        arguments.peers = [name for name in arguments.peers if peers.is_installed(name)]
    arguments.measure(arguments)


def run_quickly(parser: argparse.ArgumentParser) -> None:
    timing.single_calls = True
    with tempfile.TemporaryDirectory() as folder:
        # Only the file's name says 20 qubits.
        Path(folder, "ghz_n20.qasm").write_text(
            'OPENQASM 2.0; include "qelib1.inc"; qreg q[3]; h q[0]; cx q[0],q[1]; cx q[1],q[2];'
        )
        for part in (
            ["families", "--qubits", "6"],
            ["qasmbench", folder],
            ["overheads"],
            ["kernels"],
            ["memory", "--qubits", "6"],
        ):
            run_part(parser.parse_args(["--quick", *part]))


def main() -> None:
    parser = make_parser()
    arguments = parser.parse_args()
    if arguments.quick == (arguments.part is not None):
        parser.error("give either one part or --quick")
    if arguments.quick:
        run_quickly(parser)
    else:
        run_part(arguments)


if __name__ == "__main__":
    main()
