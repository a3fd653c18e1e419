"""Measures the circuit library. Name the parts to run, or none for all.

python benchmarks/library.py [tradeoff] [constructions] [qrom] [walks] [synthesis] [build]

With --quick each part runs on a tiny input, which only shows that the script works.

Figures are counted on built circuits. Toffolis are `ccx` gates, two for an AND, and Toffoli depth
is the longest chain of them. `synthesis` transpiles both sides to `u` and `cx` at level 2, with the
same idle qubits. In `build`, a `SparsePauliOp` stores every qubit of every term, so on ten times
the spins it grows a hundredfold, to 1.3 GB.
"""

import argparse
import gc
import time
from functools import partial
from pathlib import Path

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import PauliGate

from qiskit_qstack.cli._printing import print_table
from qiskit_qstack.cli._select import print_costs
from qiskit_qstack.io import read_hamiltonian
from qiskit_qstack.library import (
    DistSelectGate,
    NaiveSelectGate,
    PauliSelectGate,
    PredecodedSelectGate,
    QromGate,
    QubitizationWalkGate,
    heisenberg_hamiltonian,
    plot_select_costs,
    select_cost,
)


def toffoli_depth(circuit):
    return circuit.depth(lambda instruction: instruction.name == "ccx")


def tradeoff(arguments):
    """The periodic 32x32 Heisenberg model at each l, and l = 6 against the paper's figures."""
    side = 3 if arguments.quick else 32
    hamiltonian = heisenberg_hamiltonian((side, side))
    levels = range(DistSelectGate(hamiltonian).num_index_qubits + 1)
    costs = [select_cost(DistSelectGate(hamiltonian, level)) for level in levels]
    print_costs(costs)
    serial, parallel = costs[0], costs[6]
    print_table(
        ["l = 6 against l = 0", "measured", "paper"],
        [
            ["qubits, times", parallel.qubits / serial.qubits, 1.7],
            ["gates, % more", 100 * (parallel.gates / serial.gates - 1), 2.4],
            ["Toffolis, % more", 100 * (parallel.toffolis / serial.toffolis - 1), 0.37],
            ["depth, times lower", serial.depth / parallel.depth, 28],
            ["Toffoli depth, times lower", serial.toffoli_depth / parallel.toffoli_depth, 32],
        ],
    )
    for promised in (False, True):
        gate = DistSelectGate(hamiltonian, assume_valid_index=promised)
        ands = gate.definition.count_ops()["ccx"] // 2
        print(f"ANDs at l = 0 with assume_valid_index={promised}: {ands:,}")
    title = (
        f"Periodic {side}×{side} Heisenberg model: {len(hamiltonian):,} terms on {side**2:,} qubits"
    )
    figure = plot_select_costs(costs, title)
    if arguments.plot:
        figure.savefig(arguments.plot, dpi=110)


def print_gates(gates):
    rows = [
        [
            name,
            gate.num_qubits - gate.num_index_qubits - gate.num_target_qubits,
            gate.definition.count_ops()["ccx"],
            toffoli_depth(gate.definition),
        ]
        for name, gate in gates.items()
    ]
    print_table(["construction", "other qubits", "Toffolis", "Toffoli depth"], rows)


def constructions(arguments):
    """The SELECT rows of the paper's table 1, on the periodic 16x16 Heisenberg model."""
    hamiltonian = heisenberg_hamiltonian((3, 3) if arguments.quick else (16, 16))
    print_gates(
        {
            "naive": NaiveSelectGate(hamiltonian),
            "predecoded": PredecodedSelectGate(hamiltonian),
            **{f"l = {level}": DistSelectGate(hamiltonian, level) for level in (0, 4, 6)},
        }
    )


def qrom(arguments):
    """The QROM forms, on 1,024 random words of 8 bits."""
    data = np.random.default_rng(0).integers(256, size=16 if arguments.quick else 1024)
    gates = {method: QromGate(data, method=method) for method in ("sawtooth", "parallel")}
    for method in ("swap", "select_swap"):
        gates[method] = QromGate(data, method=method)
        gates[f"{method}, leave_junk"] = QromGate(data, method=method, leave_junk=True)
    print_gates(gates)
    load = gates["select_swap, leave_junk"]
    print(f"T gates with measurement: {t_gates(load)} to load, {t_gates(load.inverse())} to unload")


def t_gates(gate):
    names = gate.to_circuit(uncompute="measurement").count_ops()
    return names.get("t", 0) + names.get("tdg", 0) + 7 * names.get("ccx", 0)


def walks(arguments):
    """One step of the walk: with 10-bit probabilities, and within 1.6 millihartree."""
    hamiltonians = {path.stem: read_hamiltonian(path) for path in arguments.hamiltonians}
    rows = []
    for name, operator in (hamiltonians or {"chain": heisenberg_hamiltonian(4, field=0.3)}).items():
        fixed = QubitizationWalkGate(operator, prepare="alias", qrom_method="select_swap")
        walk = QubitizationWalkGate.for_precision(operator, 1.6e-3)
        chosen = [walk.one_norm, walk.precision_bits or 0, walk.num_qubits, t_gates(walk)]
        rows.append([name, fixed.one_norm, t_gates(fixed), *chosen, walk.counts().rotations])
    print_table(["operator", "λ", "T, 10 bits", "λ", "bits", "qubits", "T", "rotations"], rows)


def synthesis(arguments):
    """PauliSelectGate against a controlled PauliGate for each term, on the 4x4 Heisenberg model."""
    hamiltonian = heisenberg_hamiltonian(2 if arguments.quick else (4, 4))
    gate = PauliSelectGate(hamiltonian)
    index = range(gate.num_index_qubits)
    rows = []
    for idle in (0, 6) if arguments.quick else (0, 1, 3, 6, 40, 200):
        ours, theirs = (QuantumCircuit(gate.num_qubits + idle) for _ in range(2))
        for circuit in (ours, theirs):
            circuit.h(range(gate.num_qubits))  # So that no input passes for a clean ancilla.
        ours.append(gate, range(gate.num_qubits))
        for term, (label, qubits, _) in enumerate(hamiltonian.to_sparse_list()):
            pauli = PauliGate(label[::-1]).control(len(index), ctrl_state=term, annotated=True)
            theirs.append(pauli, [*index, *(len(index) + qubit for qubit in qubits)])
        rows.append([idle])
        for circuit in (ours, theirs):
            compiled = transpile(circuit, basis_gates=["u", "cx"], optimization_level=2)
            rows[-1] += [compiled.count_ops()["cx"], compiled.depth()]
    print_table(["idle qubits", "CX", "depth", "Qiskit CX", "Qiskit depth"], rows)


def seconds_to_build(hamiltonian, level):
    gc.collect()
    start = time.perf_counter()
    circuit = DistSelectGate(hamiltonian, level).definition
    seconds = time.perf_counter() - start
    assert circuit.size()
    return seconds


def build(arguments):
    """Seconds from operator to circuit, for 6,144 terms and ten times as many; median of 5."""
    side = 3 if arguments.quick else 32
    square, strip = (side, side), (10 * side, side)
    model = heisenberg_hamiltonian(square)
    sparse = partial(heisenberg_hamiltonian, sparse=True)
    cases = {
        "SparsePauliOp, terms repeated": lambda: (model, model.sum([model] * 10)),
        f"SparsePauliOp, {10 * side}x{side} spins": lambda: (model, heisenberg_hamiltonian(strip)),
        f"SparseObservable, {10 * side}x{side} spins": lambda: (sparse(square), sparse(strip)),
    }
    rows = []
    for name, make in cases.items():
        operators = make()
        for level in (0, 6):
            runs = [[seconds_to_build(operator, level) for operator in operators] for _ in range(5)]
            small, large = np.median(runs, axis=0).tolist()
            rows.append([name, level, small, large, large / small])
    print_table(
        ["input", "l", f"{len(model):,} terms", f"{10 * len(model):,} terms", "ratio"], rows
    )


def main():
    parts = {
        part.__name__: part for part in (tradeoff, constructions, qrom, walks, synthesis, build)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART")
    parser.add_argument("--plot", type=Path, help="where the part 'tradeoff' draws its figure")
    parser.add_argument(
        "--hamiltonians", type=Path, nargs="+", default=[], help="files for the part 'walks'"
    )
    parser.add_argument("--quick", action="store_true", help="use tiny inputs")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"PART must be one of {', '.join(parts)}, got {', '.join(sorted(unknown))}")
    if arguments.quick:
        print("Quick run: the inputs are smaller than the headings say.")
    for name in arguments.parts or parts:
        print(f"\n{parts[name].__doc__}")
        parts[name](arguments)


if __name__ == "__main__":
    main()
