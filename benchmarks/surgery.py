"""Measures the lattice-surgery scheduler. Name the parts to run, or none for all.

python benchmarks/surgery.py [table1] [topology] [variants] [chips] [budget] [speed] [--images DIR]
"""

import argparse
import time
from itertools import zip_longest
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from qiskit import QuantumCircuit, QuantumRegister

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
    count_resources,
    partition,
    recommend,
    schedule,
)

STRATEGIES = ("greedy", "lookahead")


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


def table1(_):
    """Counts of built circuits for 2**n terms, each divided by the law in the paper's table 1."""
    rows = []
    for n in (6, 8, 10):
        size, root, level = 2**n, 2 ** (n // 2), n // 2
        labels = [("X" + "I" * (i * 64 // size)).rjust(64, "I") for i in range(size)]
        words, bits = [15] * size, 4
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
                circuit, nodes = partition(labels, 4).distribute(2)
                remote, law = count_resources(circuit, nodes=nodes).non_local_operations, n * 4
            elif name in ("SWAP", "SelSWAP"):
                # Their swaps are what crosses, so the index and half the words go on one chip.
                nodes = [int(2 * qubit > gate.num_qubits) for qubit in range(gate.num_qubits)]
                remote, law = count_resources(gate, nodes=nodes).non_local_operations, laws[1]
            counts = (gate.num_work_qubits, found.magic_states, found.measurement_depth, remote)
            rows.append([name, n, *np.divide(counts, [*laws, law]).tolist()])
    header = ["SELECT", "n", "work qubits", "magic states", "measurement depth", "non-local"]
    print_table(header, sorted(rows, key=lambda row: list(cases).index(row[0])))


def topology(arguments):
    """The paper's figures 8 and 9: Heisenberg models on the default floorplan."""
    figure = Figure(figsize=(11, 7), layout="constrained")
    (per_beat, total), (by_level, ratios) = figure.subplots(2, 2)
    rows = []
    for colour, side in enumerate((4, 8, 16)):
        figures = []
        for level in range(7):
            plans = both(DistSelectGate(model(side), level))
            figures.append(comparison(plans))
            rows.append([f"{side}x{side}", level, *figures[-1]])
            if side == 8 and level % 2 == 0:
                counts, style = plans[0].throughput(), {"color": f"C{3 + level // 2}"}
                smooth = np.convolve(counts, np.ones(30) / 30, "same")
                per_beat.plot(smooth, label=f"l = {level}", linewidth=1, **style)
                total.plot(counts.cumsum(), label=f"l = {level}", **style)
                total.plot(plans[0].throughput(unconstrained=True).cumsum(), ":", **style)
        bound, greedy, _, *slowdowns = np.transpose(figures)
        style = {"color": f"C{colour}", "markersize": 4}
        by_level.semilogy(greedy, "o-", label=f"{side}×{side}", **style)
        by_level.semilogy(bound, ":", **style)
        for name, slowdown, line in zip(STRATEGIES, slowdowns, ("o-", "s--"), strict=True):
            ratios.plot(slowdown, line, label=f"{side}×{side}, {name}", **style)
    print_table(["model", "l", *COMPARISON], rows)
    per_beat.set(title="8×8, greedy", ylabel="instructions per beat (mean of 30)")
    total.set(title="8×8, greedy; dotted: no topology", ylabel="instructions done")
    by_level.set(title="Greedy; dotted: no topology", xlabel="parallelism $l$", ylabel="code beats")
    ratios.set(title="Loss to topology", xlabel="parallelism $l$", ylabel="beats / bound")
    for axes in (per_beat, total):
        axes.set(xlabel="code beat", xlim=(0, 4500))
    for axes in figure.axes:
        axes.legend(fontsize="small")
    if arguments.images:
        figure.savefig(arguments.images / "surgery-topology.png", dpi=90)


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
                rounds[-1] += [*ladder[top:][::-1], ("cx", chain[top - 1], chain[top])]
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


def variants(_):
    """The loss to topology at l = 4, under other readings of what the paper leaves open."""
    short = Latencies(cx=1, h=0, s=0)
    rows = []
    for side in (8, 16):
        gate, whole = DistSelectGate(model(side), 4), whole_index_select(model(side), 4)
        cases = {
            "measured uncomputation": (gate.to_circuit(uncompute="measurement"), None),
            "only paths take time": (gate, short),
            "whole index copied": (whole, None),
            "whole index, only paths": (whole, short),
        }
        for name, (circuit, latencies) in cases.items():
            rows.append([name, f"{side}x{side}", *comparison(both(circuit, latencies=latencies))])
    print_table(["variant", "model", *COMPARISON], rows)


def chips(_):
    """Bell pairs that schedules consume, for the paper's three ways to split."""
    options = {"strategy": "greedy", "progress": False}
    sides, rows = (8, 16, 24, 32), []
    for side in sides:
        gate, parts = DistSelectGate(model(side)), partition(model(side), 4)
        far_factory = Floorplan.fit([gate.num_qubits, 0], factories=[0, 1])
        circuit, nodes = parts.distribute()
        order = np.random.default_rng(0).permutation(side * side).tolist()
        rows.append(
            [
                side * side,
                schedule(gate, far_factory, **options).bell_pairs,
                schedule(gate, nodes=register_split(gate), **options).bell_pairs,
                schedule(circuit, nodes=nodes, **options).bell_pairs,
                parts.teleported_qubits,
                partition(model(side).apply_layout(order), 4).teleported_qubits,
            ]
        )
    logs = np.log(rows)
    rows.append(["exponent", *np.polyfit(logs[:, 0], logs[:, 1:], 1)[0].tolist()])
    print_table(["spins", "factories", "registers", "targets", "E", "E, shuffled"], rows)


def budget(_):
    """Beats of the 8x8 model at each l within 400 qubits, with measured uncomputation."""
    rows = []
    for factories in (2, 8, 32):
        best = recommend(
            model(8), qubits=400, factories=factories, uncompute="measurement", progress=False
        )
        rows.append([factories, *best.beats.values(), best.parallelism])
    print_table(["factories", *(f"l = {level}" for level in best.beats), "fastest"], rows)


def speed(_):
    """Seconds to schedule the 32x32 model, from the built circuit."""
    rows = []
    for level, factories in ((0, 0), (4, 0), (6, 0), (8, 0), (4, 16)):
        circuit = DistSelectGate(model(32), level).to_circuit()
        floorplan = Floorplan.fit(circuit.num_qubits, factories=factories)
        rows.append([level, factories])
        for strategy in STRATEGIES:
            start = time.perf_counter()
            plan = schedule(circuit, floorplan, strategy=strategy, progress=False)
            rows[-1] += [plan.beats, round(time.perf_counter() - start, 1)]
        rows[-1].append(plan.unconstrained_beats)
    print_table(["l", "factories", "greedy", "s", "lookahead", "s", "bound"], rows)


def main():
    parts = {part.__name__: part for part in (table1, topology, variants, chips, budget, speed)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    parser.add_argument("--images", type=Path, help="the folder for the figure of 'topology'")
    arguments = parser.parse_args()
    for name in set(arguments.parts) - set(parts):
        parser.error(f"there is no part {name!r}")
    for part in map(parts.get, arguments.parts or parts):
        print(f"\n{part.__doc__}", flush=True)
        part(arguments)


if __name__ == "__main__":
    main()
