"""Two-qubit gates, depth and time of `isaaq` against Qiskit on circuits that it resynthesises.

    python benchmarks/routing_resynthesis.py DATA [uccsd hamlib lines] [--level 3] [--plain]
    python benchmarks/routing_resynthesis.py --quick

DATA holds pauli_sums/, with the UCCSD and HamLib files of iqubit-org/phoenix as JSON. Every output
must keep to the device and, unless its error is printed as unknown, act as its circuit does.
"""

import argparse
import itertools
import json
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import geometric_mean

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import PauliEvolutionGate, QFTGate
from qiskit.quantum_info import Clifford, SparsePauliOp, random_clifford
from qiskit.transpiler import CouplingMap, generate_preset_pass_manager

from qiskit_qstack.routing import IsaaqOptions, isaaq_pass_manager, summarize_routing
from qiskit_qstack.simulator import QStackSimulator

BASIS = ["cz", "rz", "sx", "x"]
SETS = ("uccsd", "hamlib", "lines")
MAX_STATEVECTOR_QUBITS = 20
# A wider circuit is checked on an input with this many qubits in superposition.
SUPERPOSED_QUBITS = 3
# Qiskit's own passes round angles of up to 1e-4, before routing and after it.
MAX_ERROR = 2e-3
# Too wide for a statevector, and too entangled on the way for a matrix product state.
UNSIMULATED = {"bose_hubbard_14"}

Case = tuple[str, QuantumCircuit, CouplingMap]


def whole(operation) -> QuantumCircuit:
    circuit = QuantumCircuit(operation.num_qubits)
    circuit.append(operation, circuit.qubits)
    return circuit


def line_cases(zz: int, qft: int, clifford: int, seed: int) -> Iterator[Case]:
    rng, terms = np.random.default_rng(seed), QuantumCircuit(zz)
    for pair in itertools.combinations(range(zz), 2):
        terms.rzz(rng.uniform(0.1, 1.4), *pair)
    yield f"all_zz_{zz}", terms, CouplingMap.from_line(zz)
    yield f"qft_{qft}", whole(QFTGate(qft)), CouplingMap.from_line(qft)
    tableau = whole(random_clifford(clifford, seed=seed))
    yield f"clifford_{clifford}", tableau, CouplingMap.from_line(clifford)


def cases(name: str, data: Path | None, seed: int) -> Iterator[Case]:
    """Yield one set; without ``data``, a small stand-in."""
    if name == "lines":
        yield from line_cases(*((40, 20, 60) if data else (8, 8, 8)), seed)
    elif data is None:
        rng = np.random.default_rng(seed)
        terms = SparsePauliOp(["".join(rng.choice(list("IXYZ"), 6)) for _ in range(30)])
        yield "random", whole(PauliEvolutionGate(terms, 0.3)), CouplingMap.from_heavy_hex(3)
    elif paths := sorted(data.glob(f"pauli_sums/{name}_*.json")):
        for path in paths:
            terms = json.loads(path.read_text("utf-8"))
            gate = PauliEvolutionGate(SparsePauliOp(terms["paulis"], terms["coeffs"]), 1.0)
            yield path.stem.removeprefix(f"{name}_"), whole(gate), CouplingMap.from_heavy_hex(7)
    else:
        raise SystemExit(f"found no {name} files in {data / 'pauli_sums'}")


def error_of(routed: QuantumCircuit, circuit: QuantumCircuit, seed: int) -> float:
    """Return how far a random input, run through one and back through the other, is from itself.

    It is the distance of their overlap from 1, so the global phase counts, except for a `Clifford`,
    which has none. The device's spare qubits start in random states too.
    """
    starts, ends = routed.layout.initial_index_layout(), routed.layout.final_index_layout(False)
    used = {routed.find_bit(qubit).index for step in routed for qubit in step.qubits}
    wires = [wire for wire, q in enumerate(starts) if wire < circuit.num_qubits or q in used]
    # Each qubit is numbered by the wire that starts on it.
    index = {starts[wire]: i for i, wire in enumerate(wires)}
    mirror = QuantumCircuit(len(wires), global_phase=routed.global_phase)
    for step in routed:
        mirror.append(step.operation, [index[routed.find_bit(q).index] for q in step.qubits])
    at = [index[ends[wire]] for wire in wires]
    for wire in range(len(wires)):
        if at[wire] != wire:
            mirror.swap(wire, at[wire])
            at[at.index(wire)], at[wire] = at[wire], wire
    if circuit.data[0].name == "clifford":
        return float(Clifford(mirror) != circuit.data[0].operation)
    plain = transpile(circuit, basis_gates=["cx", "u", "rzz", "cp"], optimization_level=0)
    mirror.compose(plain.inverse(), range(circuit.num_qubits), inplace=True)

    rng, narrow = np.random.default_rng(seed), len(wires) <= MAX_STATEVECTOR_QUBITS
    state = QuantumCircuit(len(wires))
    for rank, wire in enumerate(rng.permutation(len(wires)).tolist()):
        superposed = narrow or rank < SUPERPOSED_QUBITS
        state.u(rng.uniform(0, np.pi) if superposed else np.pi * rng.integers(2), rank, 0, wire)
    test = state.compose(mirror).compose(state.inverse())
    test.save_amplitudes([0])
    simulator = QStackSimulator(method="statevector" if narrow else "matrix_product_state")
    return abs(simulator.run(test, shots=1).result().data()["amplitudes"][0] - 1)


def timed(build, circuit: QuantumCircuit, repeats: int) -> tuple[QuantumCircuit, float, str | None]:
    """Return the output, the least CPU time to build a pass manager and run it, and its choice."""
    seconds = []
    for _ in range(repeats):
        begun = time.process_time()
        manager = build()
        routed = manager.run(circuit)
        seconds.append(time.process_time() - begun)
    return routed, min(seconds), manager.property_set["isaaq_resynthesis"]


def compare(case: Case, arguments: argparse.Namespace) -> tuple[float, float, float]:
    """Print one row, and return our gates, depth and time as multiples of Qiskit's."""
    name, circuit, device = case
    level, repeats = arguments.level, arguments.repeats
    keywords = {"coupling_map": device, "basis_gates": BASIS, "seed_transpiler": arguments.seed}
    options = IsaaqOptions(resynthesis=not arguments.plain, threads=1)
    theirs, their_time, _ = timed(
        lambda: generate_preset_pass_manager(level, **keywords), circuit, repeats
    )
    ours, our_time, chosen = timed(
        lambda: isaaq_pass_manager(level, options=options, **keywords), circuit, repeats
    )
    pairs = {tuple(ours.find_bit(q).index for q in s.qubits) for s in ours if len(s.qubits) == 2}
    error = None if name in UNSIMULATED else error_of(ours, circuit, arguments.seed)
    if not (pairs <= set(device.get_edges()) and (error is None or error < MAX_ERROR)):
        raise SystemExit(f"{name}: the output is off the device or wrong, with error {error}")
    shown = "unknown" if error is None else f"{error:.0e}"
    a, b = summarize_routing(ours), summarize_routing(theirs)
    print(
        f"{name:16} {a.two_qubit_gates:6} {b.two_qubit_gates:6} {a.two_qubit_depth:6} "
        f"{b.two_qubit_depth:6} {our_time:6.2f} {their_time:6.2f} {shown:>8}  {chosen or '-'}",
        flush=True,
    )
    gates, depth = a.two_qubit_gates / b.two_qubit_gates, a.two_qubit_depth / b.two_qubit_depth
    return gates, depth, our_time / their_time


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", nargs="?", type=Path)
    parser.add_argument("sets", nargs="*", metavar="set", help=", ".join(SETS))
    parser.add_argument("--level", type=int, choices=(2, 3), default=2)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--repeats", type=int, default=1, help="runs to take the least time of")
    parser.add_argument("--plain", action="store_true", help="turn resynthesis off")
    parser.add_argument("--quick", action="store_true", help="small generated circuits")
    arguments = parser.parse_args()
    if (arguments.data is None) != arguments.quick or not set(arguments.sets) <= set(SETS):
        parser.error(f"give either --quick, or DATA and any of {', '.join(SETS)}")
    # The first run of each loads its modules.
    for _, circuit, device in cases("uccsd", None, 0):
        for build in (generate_preset_pass_manager, isaaq_pass_manager):
            build(2, coupling_map=device, basis_gates=BASIS).run(circuit)
    for name in arguments.sets or (SETS[1:] if arguments.quick else SETS):
        print(f"{name:16} {'gates':>13} {'depth':>13} {'CPU seconds':>13} {'error':>8}  kept")
        print(" " * 16 + "  isaaq Qiskit" * 3)
        ratios = [compare(c, arguments) for c in cases(name, arguments.data, arguments.seed)]
        for label, column in zip(
            ("gates", "depth", "time"), zip(*ratios, strict=True), strict=True
        ):
            print(
                f"  {label}: {geometric_mean(column):.2f} of Qiskit's, at worst {max(column):.2f}"
            )


if __name__ == "__main__":
    main()
