"""Measures QStackSimulator beside Aer, Qulacs and qsim, on OMP_NUM_THREADS threads, or two.

    python benchmarks/simulator.py large --qubits 20 24
    python benchmarks/simulator.py --peers qsim large --qubits 26
    python benchmarks/simulator.py --peers qsim deep
    python benchmarks/simulator.py qasmbench QASMBench/medium
    python benchmarks/simulator.py overheads
    python benchmarks/simulator.py kernels
    python benchmarks/simulator.py memory --qubits 30
    python benchmarks/simulator.py report --plot docs/images/simulator-speed.png
    python benchmarks/simulator.py --quick

Each part adds to one JSON file of results, from which `report` prints the tables. `--quick`
runs every part on tiny inputs and keeps nothing; its times mean nothing.
"""

import argparse
import json
import os
import tempfile
from importlib.util import find_spec
from pathlib import Path

os.environ.setdefault("OMP_NUM_THREADS", "2")  # Qulacs has no other switch.

from simulator_support import circuits, machine, overheads, peers, report, timing
from simulator_support.timing import best_seconds

OVERHEAD_GROUPS = ("small", "sweep", "noisy", "dynamic", "device")


def tune(key: str, circuit, names, results):
    """Find the best settings of each peer that has none for this key yet."""
    found = dict(results.get("settings", {}).get(key, {}))
    missing = [name for name in names if name not in found]
    for name in missing:
        prepare, _, candidates = peers.PEERS[name]
        times = [best_seconds(prepare(circuit, **one), budget=0.1) for one in candidates]
        found[name] = candidates[times.index(min(times))]
    if missing or key not in results.get("settings", {}):
        yield "settings", key, found


def compare(circuit, settings: dict, names) -> dict:
    row = {"qubits": circuit.num_qubits, "gates": circuit.size()}
    for precision in "double", "single":
        row[precision] = best_seconds(peers.qstack(circuit, precision=precision))
    for name in names:
        row[name] = best_seconds(peers.PEERS[name][0](circuit, **settings[name]))
    return row


def families(arguments, results):
    """The parts `large` and `deep`. Each time is the best of its rounds, which take turns."""
    for family in arguments.families:
        make = (circuits.FAMILIES | circuits.DEEP_FAMILIES)[family]
        peers.check_translation(make(min([10, *arguments.qubits])), arguments.peers)
        for qubits in arguments.qubits:
            size = min(qubits, arguments.tuning_qubits)
            key = f"{family} {size}"
            yield from tune(key, make(size), arguments.peers, results)
            circuit, settings = make(qubits), results["settings"][key]
            rows = [compare(circuit, settings, arguments.peers) for _ in range(arguments.rounds)]
            best = {column: min(row[column] for row in rows) for column in rows[0]}
            yield arguments.part, f"{family} {qubits}", {"family": family, **best}


def qasmbench(arguments, results):
    found = circuits.qasmbench(arguments.folder)
    if not found:
        raise SystemExit(f"{arguments.folder} holds no circuit named like *_n20.qasm to *_n26.qasm")
    for name, circuit in found.items():
        smaller = circuits.shrunk(circuit, arguments.tuning_qubits)
        yield from tune(name, smaller, arguments.peers, results)
        row = compare(circuit, results["settings"][name], arguments.peers)
        yield "large", name, {"family": "qasmbench", **row}


def small(arguments, results):
    for group in arguments.groups:
        if group != "device":
            rows = overheads.compare(group, arguments.quick)
        elif find_spec("qiskit_ibm_runtime"):
            rows = overheads.compare_on_device(arguments.quick)
        else:
            print("Skipping the device: qiskit-ibm-runtime is not installed.")
            continue
        for row in rows:
            yield "overheads", row["case"], row


def kernels(arguments, results):
    for row in machine.kernel_rates(8, 1000) if arguments.quick else machine.kernel_rates():
        yield "kernels", f"{row['simd']} {row['precision']}", row


def memory(arguments, results):
    yield "memory", str(arguments.qubits), machine.peak_memory(arguments.qubits)


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--results", type=Path, default=Path("build/simulator-results.json"))
    parser.add_argument(
        "--tuning-qubits",
        type=int,
        default=22,
        help="larger circuits use the settings that are best at this size",
    )
    parser.add_argument("--peers", type=lambda names: names.split(","), default=list(peers.PEERS))
    parser.add_argument("--quick", action="store_true", help="try every part on tiny inputs")
    parts = parser.add_subparsers(dest="part")

    def add_part(name, measure):
        part = parts.add_parser(name)
        part.set_defaults(measure=measure)
        return part.add_argument

    for name, known, sizes, rounds in (
        ("large", circuits.FAMILIES, [20, 24], 1),
        ("deep", circuits.DEEP_FAMILIES, [24], 3),
    ):
        option = add_part(name, families)
        option("--families", nargs="+", choices=known, default=list(known))
        option("--qubits", nargs="*", type=int, default=sizes)
        option("--rounds", type=int, choices=range(1, 10), default=rounds)
    add_part("qasmbench", qasmbench)("folder", type=Path)
    option = add_part("overheads", small)
    option("--groups", nargs="+", choices=OVERHEAD_GROUPS, default=OVERHEAD_GROUPS)
    add_part("kernels", kernels)
    add_part("memory", memory)("--qubits", type=int, default=26)
    add_part("report", None)("--plot", type=Path)
    return parser


def run_part(arguments) -> None:
    results = json.loads(arguments.results.read_text()) if arguments.results.exists() else {}
    if arguments.measure is None:
        report.print_tables(results)
        if arguments.plot:
            report.plot(results, arguments.plot)
        return
    arguments.results.parent.mkdir(parents=True, exist_ok=True)
    for table, key, row in arguments.measure(arguments, results):
        results.setdefault(table, {})[key] = row
        arguments.results.write_text(json.dumps(results, indent=1))
        print(key, row, flush=True)


def run_quickly(parser: argparse.ArgumentParser, names: list[str]) -> None:
    timing.single_calls = True
    with tempfile.TemporaryDirectory() as folder:
        # Only the file's name says 20 qubits.
        Path(folder, "ghz_n20.qasm").write_text(
            'OPENQASM 2.0; include "qelib1.inc"; qreg q[3]; h q[0]; cx q[0],q[1]; cx q[1],q[2];'
        )
        can_plot = find_spec("matplotlib") is not None
        if not can_plot:
            print("Skipping the plot: matplotlib is not installed.")
        for part in (
            ["large", "--qubits", "6"],
            ["deep", "--qubits", "6", "--rounds", "1"],
            ["qasmbench", folder],
            ["overheads"],
            ["kernels"],
            ["memory", "--qubits", "6"],
            ["report", *(["--plot", f"{folder}/plot.png"] if can_plot else [])],
        ):
            arguments = parser.parse_args(["--quick", "--results", f"{folder}/results.json", *part])
            arguments.peers = names
            run_part(arguments)


def main() -> None:
    parser = make_parser()
    arguments = parser.parse_args()
    if not set(arguments.peers) <= set(peers.PEERS):
        parser.error(f"--peers takes some of {','.join(peers.PEERS)}, got {arguments.peers}")
    if arguments.quick == (arguments.part is not None):
        parser.error("give either one part or --quick")
    for name in arguments.peers:
        if not peers.is_installed(name) and arguments.part in (None, "large", "deep", "qasmbench"):
            print(f"Skipping {name}: it is not installed. `make benchmark-peers` installs it.")
    arguments.peers = [name for name in arguments.peers if peers.is_installed(name)]
    if arguments.quick:
        run_quickly(parser, arguments.peers)
    else:
        run_part(arguments)


if __name__ == "__main__":
    main()
