"""Measures QStackSimulator beside Aer, Qulacs and qsim, on two threads.

    python benchmarks/simulator.py large --qubits 20 24
    python benchmarks/simulator.py --peers qsim large --qubits 26
    python benchmarks/simulator.py qasmbench QASMBench/medium
    python benchmarks/simulator.py overheads
    python benchmarks/simulator.py kernels
    python benchmarks/simulator.py memory --qubits 30
    python benchmarks/simulator.py report --plot docs/images/simulator-speed.png

Each part adds to one JSON file of results, from which `report` prints the tables.
"""

import argparse
import json
import os
from pathlib import Path

os.environ.setdefault("OMP_NUM_THREADS", "2")  # Qulacs has no other switch.

from simulator_support import circuits, machine, overheads, peers, report
from simulator_support.timing import best_seconds

OVERHEAD_GROUPS = ("small", "sweep", "noisy", "dynamic", "device")


def best_settings(circuit) -> dict:
    """Try each peer's settings on one circuit."""
    return {
        name: min(candidates, key=lambda one: best_seconds(prepare(circuit, **one), budget=0.1))
        for name, (prepare, _, candidates) in peers.PEERS.items()
    }


def compare(circuit, settings: dict, names) -> dict:
    row = {"qubits": circuit.num_qubits, "gates": circuit.size()}
    for precision in "double", "single":
        row[precision] = best_seconds(peers.qstack(circuit, precision=precision))
    for name in names:
        row[name] = best_seconds(peers.PEERS[name][0](circuit, **settings[name]))
    return row


def large(arguments, results):
    for family in arguments.families:
        make = circuits.FAMILIES[family]
        peers.check_translation(make(10))
        for qubits in arguments.qubits:
            size = min(qubits, arguments.tuning_qubits)
            if (key := f"{family} {size}") not in results.get("settings", {}):
                yield "settings", key, best_settings(make(size))
            row = compare(make(qubits), results["settings"][key], arguments.peers)
            yield "large", f"{family} {qubits}", {"family": family, **row}


def qasmbench(arguments, results):
    found = circuits.qasmbench(arguments.folder)
    if not found:
        raise SystemExit(f"{arguments.folder} holds no circuit named like *_n20.qasm to *_n26.qasm")
    for name, circuit in found.items():
        if name not in results.get("settings", {}):
            yield "settings", name, best_settings(circuits.shrunk(circuit, arguments.tuning_qubits))
        row = compare(circuit, results["settings"][name], arguments.peers)
        yield "large", name, {"family": "qasmbench", **row}


def small(arguments, results):
    for group in arguments.groups:
        for row in overheads.compare_on_device() if group == "device" else overheads.compare(group):
            yield "overheads", row["case"], row


def kernels(arguments, results):
    for row in machine.kernel_rates():
        yield "kernels", f"{row['simd']} {row['precision']}", row


def memory(arguments, results):
    yield "memory", str(arguments.qubits), machine.peak_memory(arguments.qubits)


def main() -> None:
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
    parts = parser.add_subparsers(required=True)

    def add_part(name, measure):
        part = parts.add_parser(name)
        part.set_defaults(measure=measure)
        return part.add_argument

    option = add_part("large", large)
    option("--families", nargs="+", choices=circuits.FAMILIES, default=list(circuits.FAMILIES))
    option("--qubits", nargs="*", type=int, default=[20, 24])
    add_part("qasmbench", qasmbench)("folder", type=Path)
    option = add_part("overheads", small)
    option("--groups", nargs="+", choices=OVERHEAD_GROUPS, default=OVERHEAD_GROUPS)
    add_part("kernels", kernels)
    add_part("memory", memory)("--qubits", type=int, default=26)
    add_part("report", None)("--plot", type=Path)
    arguments = parser.parse_args()
    if not set(arguments.peers) <= set(peers.PEERS):
        parser.error(f"--peers takes some of {','.join(peers.PEERS)}, got {arguments.peers}")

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


if __name__ == "__main__":
    main()
