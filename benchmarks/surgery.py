"""Measures the lattice-surgery scheduler. Name the parts to run, or none for all.

python benchmarks/surgery.py [PART ...] [--images DIR] [--circuits FILE.qasm ...]

With --quick each part runs on a tiny input, which only shows that the script works.

Models are periodic Heisenberg lattices, with six terms a spin. The paper is Suzuki and Tokami,
"Parallelization and optimization of SELECT operations in fault-tolerant quantum computing".

`table1` uses l = n/2 and words of 4 bits, and each term acts on one qubit. DistSELECT is split over
four chips. The other SELECTs have their targets on a second chip, and the SWAP forms half their
qubits. Ratios drift most where a law adds two terms that have different constants.

`topology` has two setups. The paper gives neither the order of its terms nor most latencies, so its
setup is our reading of sections 3.2 and 4.2. It has 2**l equal blocks that each copy the whole
index, a plane of 31x31 sites, and one beat for each path and none for anything else. The targets
are placed first, then all copies, then all work qubits. `variants` separates these differences from
the default setup. The circuit matters most: `DistSelectGate` copies fewer bits, keeps each block's
qubits together, and fills only 12 of its 16 blocks here.
"""

import argparse
import time
from itertools import product, zip_longest
from pathlib import Path

import numpy as np
import rustworkx
from matplotlib.figure import Figure
from qiskit import QuantumCircuit, QuantumRegister
from qiskit.quantum_info import SparseObservable

from qiskit_qstack.cli._printing import print_table
from qiskit_qstack.library import (
    DistSelectGate,
    NaiveSelectGate,
    PredecodedSelectGate,
    QromGate,
    heisenberg_hamiltonian,
)
from qiskit_qstack.surgery import (
    Floorplan,
    Latencies,
    Source,
    count_resources,
    partition,
    recommend,
    schedule,
)

STRATEGIES = ("greedy", "lookahead")
WIDE_PLANE = Floorplan.fit(31 * 31)
PATHS_ONLY = Latencies(cx=1, h=0, s=0)


def model(side):
    return heisenberg_hamiltonian((side, side), sparse=True)


def both(circuit, **options):
    return [schedule(circuit, strategy=name, progress=False, **options) for name in STRATEGIES]


def comparison(plans):
    bound = plans[0].unconstrained_beats
    return [bound, *(plan.beats for plan in plans), *(plan.beats / bound for plan in plans)]


COMPARISON = ["bound", *STRATEGIES, "greedy / bound", "lookahead / bound"]


def register_split(gate):
    """The paper's second way: the targets on one chip, and all else on another."""
    first = gate.num_index_qubits
    return [int(0 <= qubit - first < gate.num_target_qubits) for qubit in range(gate.num_qubits)]


def table1(arguments):
    """Counts of built circuits for 2**n terms, each divided by the law in the paper's table 1."""
    rows = []
    for n in (4,) if arguments.quick else (6, 8, 10):
        size, root, level = 2**n, 2 ** (n // 2), n // 2
        labels = [("X" + "I" * (i * 64 // size)).rjust(64, "I") for i in range(size)]
        # One word in each group is set: more would add to the table's E.
        words, bits = [15 * (i % root == root - 1) for i in range(size)], 4
        swapped = QromGate(words, method="select_swap", parallelism=level)
        cases = {
            "naive": (NaiveSelectGate(labels), n, n * size, n * size),
            "sawtooth": (DistSelectGate(labels), n, size, size),
            "SWAP": (QromGate(words, method="swap"), bits * size, bits * size, n),
            "SelSWAP": (swapped, n - level + bits * root, root + bits * root, n + root),
            "predecode": (PredecodedSelectGate(labels), root, size, root),
            "DistSELECT": (DistSelectGate(labels, level), n * root, size, n + root),
        }
        for name, (gate, *laws) in cases.items():
            found = count_resources(gate, nodes=register_split(gate))
            remote, law = found.non_local_operations, size
            if name == "DistSELECT":
                circuit, nodes = partition(labels, 4).distribute(level)
                remote, law = count_resources(circuit, nodes=nodes).non_local_operations, n * 4
            elif name in ("SWAP", "SelSWAP"):
                # Their swaps are what crosses, so the index and half the words go on one chip.
                nodes = [int(2 * qubit > gate.num_qubits) for qubit in range(gate.num_qubits)]
                remote, law = count_resources(gate, nodes=nodes).non_local_operations, laws[1]
            counts = (gate.num_work_qubits, found.magic_states, found.measurement_depth, remote)
            rows.append([name, n, *np.divide(counts, [*laws, law]).tolist()])
    header = ["SELECT", "n", "work qubits", "magic states", "measurement depth", "non-local"]
    print_table(header, sorted(rows, key=lambda row: list(cases).index(row[0])))


def paper_setup(side, level):
    """Our closest reading of section 4.2: its circuit, its plane, and only paths take time."""
    circuit = whole_index_select(model(side), level)
    return both(circuit, floorplan=WIDE_PLANE, latencies=PATHS_ONLY)


def default_setup(side, level):
    return both(DistSelectGate(model(side), level))


def topology(arguments):
    """The paper's figures 8 and 9, in its own setup and in the default one."""
    figure = Figure(figsize=(13, 7), layout="constrained")
    sides, drawn = ((2,), 2) if arguments.quick else ((4, 8, 16), 8)
    setups = {"Paper's setup": paper_setup, "Default setup": default_setup}
    for (title, setup), panels in zip(setups.items(), figure.subplots(2, 3), strict=True):
        per_beat, total, by_level = panels
        rows = []
        for colour, side in enumerate(sides):
            plans = [setup(side, level) for level in range(3 if arguments.quick else 6)]
            figures = [comparison(pair) for pair in plans]
            rows += [[f"{side}x{side}", level, *row] for level, row in enumerate(figures)]
            bound, greedy, lookahead, *_ = np.transpose(figures)
            style = {"color": f"C{colour}", "markersize": 4}
            by_level.semilogy(greedy, "o-", label=f"{side}×{side}", **style)
            by_level.semilogy(bound, ":", **style)
            by_level.semilogy(lookahead, "x", **style)
            for level in range(0, len(plans), 2) if side == drawn else ():
                plan, style = plans[level][0], {"color": ("0.3", "C4", "C3")[level // 2]}
                smooth = np.convolve(plan.throughput(), np.ones(20) / 20, "same")
                per_beat.plot(smooth, label=f"l = {level}", linewidth=1, **style)
                total.plot(plan.throughput().cumsum(), label=f"l = {level}", **style)
                total.plot(plan.throughput(unconstrained=True).cumsum(), ":", **style)
                for axes in (per_beat, total) if level == 2 else ():
                    axes.set(xlabel="code beat", xlim=(0, 1.1 * plan.beats))
        print(title)
        print_table(["model", "l", *COMPARISON], rows)
        per_beat.set(
            title=f"{title}: {drawn}×{drawn}, greedy", ylabel="instructions per beat (mean of 20)"
        )
        total.set(title="Dotted: no topology", ylabel="instructions done")
        by_level.set(
            title="● greedy, × lookahead, dotted: no topology",
            xlabel="parallelism $l$",
            ylabel="code beats",
        )
    for axes in figure.axes:
        axes.legend(fontsize="small")
    if arguments.images:
        figure.savefig(arguments.images / "surgery-topology.png", dpi=80)


def whole_index_select(operator, level):
    """The circuit of the paper's section 3.2: 2**l equal blocks, each with the whole index."""
    terms = operator.to_sparse_list()
    share = -(-len(terms) // 2**level)
    low = (share - 1).bit_length()
    n = low + level
    target = QuantumRegister(operator.num_qubits, "target")
    copies, flags = QuantumRegister(n << level, "index"), QuantumRegister((n - 1) << level, "work")

    def block(number):
        bits = copies[number * n : (number + 1) * n][::-1]
        chain = [bits[0], *flags[number * (n - 1) : (number + 1) * (n - 1)]]
        ladder = [("ccx", chain[i - 1], bits[i], chain[i]) for i in range(1, n)]

        def negate(index):
            return [("x", bit) for i, bit in enumerate(bits) if not index >> (n - 1 - i) & 1]

        index = number << low
        rounds = [[*negate(index), *ladder]]
        for step, (paulis, qubits, _) in enumerate(terms[number * share : (number + 1) * share]):
            if step:
                index += 1
                top = n - (index & -index).bit_length()
                rounds[-1] += ladder[top:][::-1]
                rounds[-1] += [("cx", chain[top - 1], chain[top])] if top else []
                rounds[-1] += [*(("x", bit) for bit in bits[top:]), *ladder[top:]]
            on = zip(paulis.lower(), qubits, strict=True)
            rounds[-1] += [(f"c{pauli}", chain[-1], target[qubit]) for pauli, qubit in on]
            rounds.append([])
        return [*rounds, [*ladder[::-1], *negate(index)]]

    copying = [
        ("cx", copies[qubit], copies[qubit + (n << stage)])
        for stage in range(level)
        for qubit in range(n << stage)
    ]
    rounds = zip_longest(*map(block, range(2**level)), fillvalue=())
    steps = [step for parallel in rounds for steps in parallel for step in steps]
    circuit = QuantumCircuit(target, copies, flags)
    for name, *qubits in [*copying, *steps, *copying[::-1]]:
        getattr(circuit, name)(*qubits)
    return circuit


def variants(arguments):
    """Greedy's loss to topology at l = 4, step by step from the default setup to the paper's."""
    rows, sides = [], (3,) if arguments.quick else (4, 8, 16)
    for is_whole, floorplan, latencies in product(
        (False, True), (None, WIDE_PLANE), (None, PATHS_ONLY)
    ):
        rows.append(["paper's" if is_whole else "ours", "31x31" if floorplan else "fitted"])
        rows[-1].append("only paths" if latencies else "default")
        for side in sides:
            circuit = (whole_index_select if is_whole else DistSelectGate)(model(side), 4)
            plan = schedule(
                circuit, floorplan, strategy="greedy", latencies=latencies, progress=False
            )
            rows[-1].append(plan.beats / plan.unconstrained_beats)
    print_table(["circuit", "plane", "latencies", *(f"{n}x{n}" for n in sides)], rows)


def circuits(arguments):
    """Random Toffoli circuits and any given files, with free T gates and with 16 factories."""
    cases = {path.stem: QuantumCircuit.from_qasm_file(path) for path in arguments.circuits}
    rng = np.random.default_rng(0)
    for width in (5,) if arguments.quick else (100, 400):
        circuit = cases[f"random_n{width}"] = QuantumCircuit(width)
        for _ in range(3 * width):
            circuit.ccx(*rng.choice(width, 3, replace=False).tolist())
    rows = []
    for name, circuit in cases.items():
        supplied = both(circuit, floorplan=Floorplan.fit(circuit.num_qubits, factories=16))
        rows.append([name, *comparison(both(circuit))[:3], *comparison(supplied)[:3]])
        rows[-1].append(round(supplied[0].magic_states * Source().period / 16))
    print_table(["circuit", *COMPARISON[:3], *COMPARISON[:3], "supply"], rows)


def chips(arguments):
    """Bell pairs that schedules consume, for the paper's three ways to split."""
    options = {"strategy": "greedy", "progress": False}
    rows = []
    for side in (4, 6) if arguments.quick else (8, 16, 24, 32):
        gate, parts = DistSelectGate(model(side)), partition(model(side), 4)
        far_factory = Floorplan.fit([gate.num_qubits, 0], factories=[0, 1])
        circuit, nodes = parts.distribute()
        plan = schedule(circuit, nodes=nodes, **options)
        is_spin = [r.name in ("target", "guest") for r in circuit.qregs for _ in r]
        for_spins = sum(
            is_spin[step.qubits[-1]] and nodes[step.qubits[0]] != nodes[step.qubits[-1]]
            for step in plan.instructions()
        )
        rows.append(
            [
                side * side,
                schedule(gate, far_factory, **options).bell_pairs,
                schedule(gate, nodes=register_split(gate), **options).bell_pairs,
                plan.bell_pairs,
                for_spins,
                plan.bell_pairs - for_spins,
            ]
        )
    logs = np.log(rows)
    rows.append(["exponent", *np.polyfit(logs[:, 0], logs[:, 1:], 1)[0].tolist()])
    print_table(["spins", "factories", "registers", "targets", "for spins", "for the index"], rows)


def hubbard(side):
    """The terms of the open Fermi-Hubbard model under Jordan-Wigner, up spins first."""
    sites = side * side
    terms = [("ZZ", [site, sites + site], 1) for site in range(sites)]
    terms += [("Z", [qubit], 1) for qubit in range(2 * sites)]
    for a, b in rustworkx.generators.grid_graph(side, side).edge_list():
        for shift, end in product((0, sites), "XY"):
            terms.append((end + "Z" * (b - a - 1) + end, range(shift + a, shift + b + 1), 1))
    return SparseObservable.from_sparse_list(terms, 2 * sites)


def cuts(arguments):
    """Teleported qubits on four chips, beside equal runs of qubits that take their own terms."""
    side, width = (8, 8) if arguments.quick else (32, 256)
    name = f"{side}x{side}"
    order = np.random.default_rng(0).permutation(side**2).tolist()
    bonds = rustworkx.undirected_gnm_random_graph(width, 3 * width // 2, seed=0).edge_list()
    cases = {
        name: (model(side), "auto"),
        f"{name}, annealed": (model(side), "general"),
        f"{name}, shuffled": (model(side).apply_layout(order), "auto"),
        f"{side // 4}x{side // 4} Hubbard": (hubbard(side // 4), "auto"),
        "random graph": (
            SparseObservable.from_sparse_list([("ZZ", bond, 1) for bond in bonds], width),
            "auto",
        ),
    }
    rows = []
    for name, (operator, method) in cases.items():
        homes = np.arange(operator.num_qubits) * 4 // operator.num_qubits
        borrowed = {(homes[term.indices[0]], qubit) for term in operator for qubit in term.indices}
        parts = partition(operator, 4, method=method)
        circuit, nodes = parts.distribute()
        rows.append([name, operator.num_qubits, len(operator)])
        rows[-1] += [sum(int(homes[qubit] != node) for node, qubit in borrowed)]
        rows[-1] += [parts.teleported_qubits]
        rows[-1] += [count_resources(circuit, nodes=nodes).non_local_operations]
    print_table(["operator", "qubits", "terms", "equal runs", "partition", "Bell pairs"], rows)


def budget(arguments):
    """Beats of the 8x8 model at each l within 400 qubits, with measured uncomputation."""
    rows = []
    for factories in (2, 8, 32):
        best = recommend(
            model(2 if arguments.quick else 8),
            qubits=400,
            factories=factories,
            uncompute="measurement",
            progress=False,
        )
        rows.append([factories, *best.beats.values(), best.parallelism])
    print_table(["factories", *(f"l = {level}" for level in best.beats), "fastest"], rows)


def speed(arguments):
    """Seconds to schedule the 32x32 model, from the built circuit."""
    rows = []
    for level, factories in ((2, 16),) if arguments.quick else ((4, 0), (4, 16), (8, 0), (13, 0)):
        circuit = DistSelectGate(model(3 if arguments.quick else 32), level).to_circuit()
        floorplan = Floorplan.fit(circuit.num_qubits, factories=factories)
        rows.append([level, factories])
        for strategy in STRATEGIES:
            start = time.perf_counter()
            plan = schedule(circuit, floorplan, strategy=strategy, progress=False)
            rows[-1] += [plan.beats, round(time.perf_counter() - start, 1)]
        rows[-1].append(plan.unconstrained_beats)
    print_table(["l", "factories", "greedy", "s", "lookahead", "s", "bound"], rows)


def main():
    every = (table1, topology, variants, circuits, chips, cuts, budget, speed)
    parts = {part.__name__: part for part in every}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    parser.add_argument("--images", type=Path, help="the folder for the figure of 'topology'")
    parser.add_argument("--circuits", type=Path, nargs="+", default=[], help="OpenQASM 2 files")
    parser.add_argument("--quick", action="store_true", help="use tiny inputs")
    arguments = parser.parse_args()
    for name in set(arguments.parts) - set(parts):
        parser.error(f"there is no part {name!r}")
    if arguments.quick:
        print("Quick run: the inputs are smaller than the headings say.")
    for part in map(parts.get, arguments.parts or parts):
        print(f"\n{part.__doc__}", flush=True)
        part(arguments)


if __name__ == "__main__":
    main()
