"""Two-qubit gates, depth, success probability and time of `isaaq` against Qiskit and TKET.

    python benchmarks/routing.py DATA qx5 tokyo qasmbench qaoa families volume wide fitting
    python benchmarks/routing.py DATA tket [--plot FILE]
    python benchmarks/routing.py DATA ablation scaling
    python benchmarks/routing.py --quick

DATA holds revlib/ (the circuits of iic-jku/ibm_qx_mapping) and qasmbench/ (pnnl/QASMBench),
with its folders medium/ and large/. `routing_sets.py` describes the sets.

Each circuit goes through the whole of `transpile`, once with Qiskit's default and once with
`isaaq`, at one level and seed. Qiskit then tries further seeds until it has had at least as long as
`isaaq`, and its fewest gates count as its result in equal time. Times are by the clock, with every
core free to both. Gates and depth count two-qubit gates. A ratio is ours over the peer's, with one
added to both where either is zero, and means are geometric. The success probability is the product
of one minus each operation's error.
"""

import argparse
import importlib.util
import io
import math
import multiprocessing
import resource
import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from statistics import geometric_mean

import routing_sets
from qiskit import QuantumCircuit, transpile
from qiskit.transpiler import CouplingMap, Target
from tqdm import tqdm

from qiskit_qstack.routing import IsaaqOptions, isaaq_pass_manager

ISAAQ = {"layout_method": "isaaq", "routing_method": "isaaq"}
LAYERED = {"layout_method": "isaaq_layered", "routing_method": "isaaq_layered"}
ABLATIONS = {
    "everything": {},
    "no annealing": {"options": IsaaqOptions(annealing=False)},
    "no merged SWAPs": {"options": IsaaqOptions(merges=False)},
    "no bridges or relays": {"options": IsaaqOptions(bridges=False)},
    "no commutation": {"options": IsaaqOptions(commutation=False)},
    "no resynthesis": {"options": IsaaqOptions(resynthesis=False)},
    "least effort": {"options": IsaaqOptions(effort=0)},
    "Qiskit's router": {"routing_method": "sabre"},
}


@dataclass
class Figures:
    gates: int
    depth: int
    log_success: float  # Leaving out the gates on dead couplers.
    dead_gates: int
    seconds: float


def operations(circuit: QuantumCircuit, qubits: Sequence[int]) -> Iterator[tuple[str, tuple]]:
    index = dict(zip(circuit.qubits, qubits, strict=True))
    for step in circuit.data:
        own = tuple(index[qubit] for qubit in step.qubits)
        if step.is_control_flow():
            for block in step.operation.blocks:
                yield from operations(block, own)
        elif step.name != "barrier":
            yield step.name, own


def figures_of(circuit: QuantumCircuit, target: Target, seconds: float = 0) -> Figures:
    """Count a transpiled circuit. An operation that the target lacks raises KeyError."""
    errors = {
        (name, qubits): getattr(properties, "error", None) or 0
        for name in target.operation_names
        for qubits, properties in target[name].items()
    }
    figures = Figures(0, 0, 0, 0, seconds)
    depths = [0] * circuit.num_qubits
    for name, qubits in operations(circuit, range(circuit.num_qubits)):
        error = errors[name, qubits]
        figures.dead_gates += error >= 1
        figures.log_success += math.log1p(-error) if error < 1 else 0
        if len(qubits) == 2:
            figures.gates += 1
            depths[qubits[0]] = depths[qubits[1]] = max(depths[q] for q in qubits) + 1
    figures.depth = max(depths)
    return figures


def measure(circuit: QuantumCircuit, target: Target, level: int, seed: int, **methods) -> Figures:
    began = time.perf_counter()
    routed = transpile(
        circuit, target=target, optimization_level=level, seed_transpiler=seed, **methods
    )
    return figures_of(routed, target, time.perf_counter() - began)


def best_in_time(
    circuit: QuantumCircuit, target: Target, level: int, seed: int, first: Figures, seconds: float
) -> Figures:
    """Add further seeds to Qiskit's `first` run until the time is spent, and keep the best."""
    runs = [first]
    while sum(run.seconds for run in runs) < seconds:
        runs.append(measure(circuit, target, level, seed + len(runs)))
    return min(runs, key=lambda run: run.gates)


def ratios(ours: list[Figures], theirs: list[Figures], field: str) -> list[float]:
    pairs = [(getattr(a, field), getattr(b, field)) for a, b in zip(ours, theirs, strict=True)]
    return [a / b if a and b else (a + 1) / (b + 1) for a, b in pairs]


def summary(ours: list[Figures], theirs: list[Figures]) -> str:
    gates, depth, seconds = (ratios(ours, theirs, name) for name in ("gates", "depth", "seconds"))
    total, peer_total = (sum(run.seconds for run in runs) for runs in (ours, theirs))
    return (
        f"gates {geometric_mean(gates):.3f} (worst {max(gates):.3f}), "
        f"depth {geometric_mean(depth):.3f} (worst {max(depth):.2f}), "
        f"time {geometric_mean(seconds):.2f} (worst {max(seconds):.1f}, "
        f"total {total:.1f} s / {peer_total:.1f} s)"
    )


def loses(ours: Figures, theirs: Figures) -> bool:
    if theirs.log_success:
        return (-ours.dead_gates, ours.log_success + 1e-9) < (
            -theirs.dead_gates,
            theirs.log_success,
        )
    return ours.gates > 1.02 * theirs.gates or ours.depth > 1.10 * theirs.depth


def sample(name: str, data: Path, seed: int, stride: int, max_size: float) -> list:
    cases = list(routing_sets.cases(name, data, seed))[::stride]
    return [case for case in cases if case[0].size() <= max_size]


def load(name: str, arguments: argparse.Namespace, stride: int = 1) -> list:
    if arguments.quick:
        return routing_sets.quick_cases(name, arguments.seed)
    stride *= arguments.stride
    cases = sample(name, arguments.data, arguments.seed, stride, arguments.max_size)
    if not cases:
        print(f"{name}: skipped, as no circuit has at most {arguments.max_size:g} gates")
    return cases


def compare(name: str, arguments: argparse.Namespace) -> None:
    if not (cases := load(name, arguments)):
        return
    for level in arguments.levels:
        compare_at(level, name, cases, arguments.seed, arguments.details)


def compare_at(
    level: int, name: str, cases: list, seed: int, details: bool = False
) -> tuple[float, float]:
    """Print one set's figures. Return the ratios of gates in equal time, and of one run's time."""
    for methods in ({}, ISAAQ):  # Imports and first-call costs stay out of the times.
        measure(routing_sets.random_cnots(5, 24, 0), cases[0][1], level, 0, **methods)
    qiskit, best, repeated = [], [], []
    for circuit, target in tqdm(cases, desc=name, leave=False, disable=None):
        qiskit.append(measure(circuit, target, level, seed))
        best.append(measure(circuit, target, level, seed, **ISAAQ))
        repeated.append(best_in_time(circuit, target, level, seed, qiskit[-1], best[-1].seconds))
        if details:
            cells = [
                f"{run.gates:7} {run.depth:6} {run.log_success:8.2f} {run.seconds:6.3f}"
                for run in (qiskit[-1], best[-1])
            ]
            tqdm.write(f"{circuit.name:32}" + " |".join(cells))
    in_equal_time = ratios(best, repeated, "gates")
    print(f"{name}: {len(cases)} circuits at level {level}\n  {summary(best, qiskit)}")
    print(
        f"  gates in equal time {geometric_mean(in_equal_time):.3f} (worst "
        f"{max(in_equal_time):.3f}, {cases[in_equal_time.index(max(in_equal_time))][0].name})"
    )
    for (circuit, _), ours, theirs in zip(cases, best, qiskit, strict=True):
        if loses(ours, theirs):
            print(f"  loses on {circuit.name}: {ours} against {theirs}")
    if name in ("qx5", "tokyo"):
        logical = sum(circuit.count_ops()["cx"] for circuit, _ in cases)
        ours, theirs = (sum(run.gates for run in runs) / logical for runs in (best, qiskit))
        print(f"  total CX per logical CNOT: {ours:.3f}, Qiskit {theirs:.3f}")
    if any(run.log_success for run in qiskit):
        both = zip(best, qiskit, strict=True)
        gains = [a.log_success - b.log_success for a, b in both if not b.dead_gates]
        dead, peer_dead = (sum(run.dead_gates > 0 for run in runs) for runs in (best, qiskit))
        print(f"  circuits on a dead coupler: {dead}, Qiskit {peer_dead}")
        if gains:
            mean, worst = math.exp(sum(gains) / len(gains)), math.exp(min(gains))
            print(f"  success over Qiskit's, where that is not 0: {mean:.2f} (worst {worst:.2f})")
    return geometric_mean(in_equal_time), geometric_mean(ratios(best, qiskit, "seconds"))


def route_with_tket(circuit: QuantumCircuit, target: Target, seed: int) -> Figures:
    """TKET's default placement and routing, and then the same level-3 optimization as the rest."""
    from pytket.architecture import Architecture
    from pytket.passes import DecomposeSwapsToCXs, DefaultMappingPass

    device = Architecture(list(target.build_coupling_map()))
    theirs = routing_sets.to_tket(circuit)
    DefaultMappingPass(device).apply(theirs)
    DecomposeSwapsToCXs(device).apply(theirs)
    routed = routing_sets.from_tket(theirs, target.num_qubits)
    layout = list(range(target.num_qubits))
    return measure(routed, target, 3, seed, initial_layout=layout, routing_method="none")


def compare_tket(arguments: argparse.Namespace) -> None:
    has_tket = importlib.util.find_spec("pytket") is not None
    if not has_tket:
        print("TKET: skipped, as pytket is not installed")
    # Qiskit cancels every CNOT of these before routing, which TKET is given no chance to do.
    cases = [case for case in load("qx5", arguments) if not case[0].name.startswith("qft_")]
    if not cases:
        return
    ours, peers = [], defaultdict(list)
    for circuit, target in tqdm(cases, desc="tket", leave=False, disable=None):
        ours.append(measure(circuit, target, 3, arguments.seed, **ISAAQ))
        peers["Qiskit"].append(measure(circuit, target, 3, arguments.seed))
        if has_tket:
            peers["TKET"].append(route_with_tket(circuit, target, arguments.seed))
        peers["isaaq_layered"].append(measure(circuit, target, 3, arguments.seed, **LAYERED))
    for name, runs in peers.items():
        gates = ratios(ours, runs, "gates")
        total = sum(run.gates for run in ours) / sum(run.gates for run in runs)
        print(
            f"qx5, {len(cases)} circuits, against {name}: gates {geometric_mean(gates):.3f} "
            f"(worst {max(gates):.3f}), totals {total:.3f}"
        )
    if arguments.plot or arguments.quick:
        sizes = [circuit.count_ops()["cx"] for circuit, _ in cases]
        plot(
            sizes,
            {name: ratios(runs, ours, "gates") for name, runs in peers.items()},
            arguments.plot or io.BytesIO(),
        )


def plot(sizes: list[int], peers: dict[str, list[float]], path: Path | io.BytesIO) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7.5, 4.2), layout="constrained")
    axes = figure.subplots()
    for (name, values), marker in zip(peers.items(), "o^x", strict=False):
        axes.scatter(sizes, values, s=18, marker=marker, alpha=0.75, label=name)
    axes.axhline(1, color="black", linewidth=1, label="isaaq")
    axes.set(xscale="log", xlabel="CNOTs in the circuit", ylabel="CX relative to isaaq")
    axes.set_title("RevLib on IBM QX5, after level-3 optimization")
    axes.grid(alpha=0.25)
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    figure.savefig(path, dpi=130)


def ablate(arguments: argparse.Namespace) -> None:
    """Gate ratios to Qiskit, on every n-th circuit of a set."""
    for name, stride in (("qx5", 4), ("qasmbench", 2), ("qaoa", 4)):
        if not (cases := load(name, arguments, stride)):
            continue
        qiskit = [measure(circuit, target, 3, arguments.seed) for circuit, target in cases]
        print(f"{name}: {len(cases)} circuits")
        for label, switches in ABLATIONS.items():
            target = cases[0][1]
            manager = isaaq_pass_manager(
                3, target=target, seed_transpiler=arguments.seed, **switches
            )
            ours = [figures_of(manager.run(circuit), target) for circuit, _ in cases]
            print(f"  {label:22}{geometric_mean(ratios(ours, qiskit, 'gates')):.3f}", flush=True)


def scaling_run(device: str, size: int, count: int, seed: int, methods: dict) -> str:
    coupling = CouplingMap.from_heavy_hex(21) if device == "heavy-hex:21" else device
    target, circuit = routing_sets.target_of(coupling), routing_sets.random_cnots(size, count, seed)
    measure(routing_sets.random_cnots(5, 40, seed), target, 3, seed, **methods)
    before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    run = measure(circuit, target, 3, seed, **methods)
    grown = (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) / 1024  # KiB on Linux.
    return f"{run.gates} CX, {run.seconds:.2f} s, +{grown:.0f} MB"


def scale(arguments: argparse.Namespace) -> None:
    """Random circuits, each in a fresh process so that its peak memory is its own."""
    runs = [("qx5", 16, 10_000), ("qx5", 16, 100_000)]
    runs += [("heavy-hex:21", 50, 2_000), ("heavy-hex:21", 1_000, 2_000)]
    if arguments.quick:
        print(f"scaling: {scaling_run('qx5', 6, 40, arguments.seed, ISAAQ)}")
        return
    for device, size, count in runs:
        for label, methods in (("Qiskit", {}), ("isaaq", ISAAQ)):
            if size == 1_000 and not methods:
                continue  # Qiskit takes minutes.
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                result = pool.submit(scaling_run, device, size, count, arguments.seed, methods)
                print(f"{device}, {size} qubits, {count} gates, {label}: {result.result()}")


def main() -> None:
    others = {"tket": compare_tket, "ablation": ablate, "scaling": scale}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, nargs="?", help="the folder with revlib/ and qasmbench/")
    parts = [*routing_sets.SETS, *others]
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}")
    parser.add_argument("--quick", action="store_true", help="run on tiny inputs, without data")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--levels", type=int, nargs="+", default=[2, 3], help="against Qiskit")
    parser.add_argument("--stride", type=int, default=1, help="take every n-th circuit")
    parser.add_argument("--max-size", type=float, default=math.inf, help="skip longer circuits")
    parser.add_argument("--details", action="store_true", help="print each circuit's figures")
    parser.add_argument("--plot", type=Path, help="where the tket part saves its plot")
    arguments = parser.parse_args()
    if not (arguments.parts or arguments.quick) or not set(arguments.parts) <= set(parts):
        parser.error(f"give a data folder and any of {', '.join(parts)}, or --quick")
    for part in arguments.parts or parts:
        others[part](arguments) if part in others else compare(part, arguments)


if __name__ == "__main__":
    main()
