"""Two-qubit gates, depth and time of `isaaq` against its peers on circuits that it resynthesises.

    python benchmarks/routing_resynthesis.py DATA [uccsd hamlib untuned lines] [--level 3] [--plain]
    python benchmarks/routing_resynthesis.py --quick

DATA holds pauli_sums/, with the UCCSD and HamLib files of iqubit-org/phoenix as JSON. The search's
weights were tuned on most of those, and on none of the generated sums of the set `untuned`. Each
sum is evolved for one Trotter step on a heavy-hex lattice of 115 qubits.

Depth and time are beside Qiskit's default. For gates, a sum also goes through Qiskit's Rustiq and
MCTS plugins and, if it is installed, TKET's GreedyPauliSimp. Qiskit routes and optimises each
result at level 3, and the fewest gates count. Like us, these peers keep the order of terms that do
not commute. Our output must keep to the device and, unless its error is printed as unknown, act as
its circuit does.
"""

import argparse
import itertools
import json
import time
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path
from statistics import geometric_mean

import numpy as np
import routing_sets
import rustworkx
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import PauliEvolutionGate, QFTGate
from qiskit.quantum_info import Clifford, SparsePauliOp, random_clifford
from qiskit.transpiler import CouplingMap, generate_preset_pass_manager
from qiskit.transpiler.passes import HLSConfig

from qiskit_qstack.routing import IsaaqOptions, isaaq_pass_manager, summarize_routing
from qiskit_qstack.simulator import QStackSimulator

BASIS = ["cz", "rz", "sx", "x"]
SETS = ("uccsd", "hamlib", "untuned", "lines")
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


def hubbard(rows: int, columns: int) -> SparsePauliOp:
    """The Fermi-Hubbard model on a grid, by Jordan-Wigner, one spin after the other."""
    sites, terms = rows * columns, []
    for edge in rustworkx.generators.grid_graph(rows, columns).edge_list():
        for first, letter in itertools.product((0, sites), "XY"):
            span = range(first + min(edge), first + max(edge) + 1)
            terms.append((letter + "Z" * (len(span) - 2) + letter, span, -0.15))
    terms += [("ZZ", (site, sites + site), 0.3) for site in range(sites)]
    terms += [("Z", (qubit,), -0.3) for qubit in range(2 * sites)]
    return SparsePauliOp.from_sparse_list(terms, 2 * sites)


def untuned_sums(seed: int) -> dict[str, SparsePauliOp]:
    rng = np.random.default_rng(seed)

    def random_sum(width: int, weight: int, count: int, letters: str) -> SparsePauliOp:
        words = ["".join(rng.choice(list(letters), weight)) for _ in range(count)]
        terms = [(w, rng.permutation(width)[:weight], rng.uniform(0.1, 0.6)) for w in words]
        return SparsePauliOp.from_sparse_list(terms, width)

    edges = rustworkx.generators.grid_graph(5, 5).edge_list()
    spins = [(word, edge, 0.3) for edge in edges for word in ("XX", "YY", "ZZ")]
    return {
        "hubbard_3x3": hubbard(3, 3),
        "heisenberg_5x5": SparsePauliOp.from_sparse_list(spins, 25),
        "random_weight_6": random_sum(14, 6, 150, "XYZ"),
        "cubic_ising_20": random_sum(20, 3, 80, "Z"),
    }


def cases(name: str, data: Path | None, seed: int) -> Iterator[Case]:
    """Yield one set; without ``data``, a small stand-in."""
    if name == "lines":
        yield from line_cases(*((40, 20, 60) if data else (8, 8, 8)), seed)
    elif data is None:
        rng = np.random.default_rng(seed)
        terms = SparsePauliOp(["".join(rng.choice(list("IXYZ"), 6)) for _ in range(30)])
        yield "random", whole(PauliEvolutionGate(terms, 0.3)), CouplingMap.from_heavy_hex(3)
    elif name == "untuned":
        for label, terms in untuned_sums(seed).items():
            yield label, whole(PauliEvolutionGate(terms, 1.0)), CouplingMap.from_heavy_hex(7)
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


def timed(build, circuit: QuantumCircuit) -> tuple[QuantumCircuit, float, str | None]:
    """Return the output, the time to build a pass manager and run it, and its choice."""
    begun = time.perf_counter()
    manager = build()
    routed = manager.run(circuit)
    return routed, time.perf_counter() - begun, manager.property_set["isaaq_resynthesis"]


def tket_synthesis(circuit: QuantumCircuit) -> QuantumCircuit:
    from pytket import OpType
    from pytket.passes import AutoRebase, GreedyPauliSimp

    plain = transpile(circuit, basis_gates=["cx", "h", "rx", "rz"], optimization_level=0)
    theirs = routing_sets.to_tket(plain)
    GreedyPauliSimp().apply(theirs)
    AutoRebase({OpType.CX, OpType.Rz, OpType.Rx}).apply(theirs)
    return routing_sets.from_tket(theirs, circuit.num_qubits)


def gates_of_peers(circuit: QuantumCircuit, keywords: dict, with_tket: bool) -> dict[str, int]:
    """Return the two-qubit gates that each synthesis of a Pauli sum takes on the device."""
    outputs = {
        plugin: transpile(
            circuit,
            optimization_level=3,
            hls_config=HLSConfig(PauliEvolution=[(plugin, {"upto_phase": True})]),
            **keywords,
        )
        for plugin in ("basic", "rustiq", "mcts")
    }
    if with_tket:
        outputs["TKET"] = transpile(tket_synthesis(circuit), optimization_level=3, **keywords)
    return {name: summarize_routing(output).two_qubit_gates for name, output in outputs.items()}


def warm_up() -> None:
    """The first run of each side loads its modules."""
    for _, circuit, device in cases("uccsd", None, 0):
        for build in (generate_preset_pass_manager, isaaq_pass_manager):
            build(2, coupling_map=device, basis_gates=BASIS).run(circuit)


def compare(case: Case, level: int, seed: int, plain: bool, with_tket: bool) -> dict[str, float]:
    """Print one row, and return our figures as multiples of the peers'."""
    name, circuit, device = case
    keywords = {"coupling_map": device, "basis_gates": BASIS, "seed_transpiler": seed}
    options = IsaaqOptions(resynthesis=not plain)
    theirs, their_time, _ = timed(lambda: generate_preset_pass_manager(level, **keywords), circuit)
    ours, our_time, chosen = timed(
        lambda: isaaq_pass_manager(level, options=options, **keywords), circuit
    )
    pairs = {tuple(ours.find_bit(q).index for q in s.qubits) for s in ours if len(s.qubits) == 2}
    error = None if name in UNSIMULATED else error_of(ours, circuit, seed)
    if not (pairs <= set(device.get_edges()) and (error is None or error < MAX_ERROR)):
        raise SystemExit(f"{name}: the output is off the device or wrong, with error {error}")
    shown = "unknown" if error is None else f"{error:.0e}"
    a, b = summarize_routing(ours), summarize_routing(theirs)
    gates = {"default": b.two_qubit_gates}
    if circuit.data[0].name == "PauliEvolution":
        gates |= gates_of_peers(circuit, keywords, with_tket)
    print(
        f"{name:16} {a.two_qubit_gates:6} {b.two_qubit_gates:6} {a.two_qubit_depth:6} "
        f"{b.two_qubit_depth:6} {our_time:6.2f} {their_time:6.2f} {shown:>8}  {chosen or '-':14}",
        ", ".join(f"{peer} {count}" for peer, count in gates.items()),
        flush=True,
    )
    return {
        "gates over the best peer's": a.two_qubit_gates / min(gates.values()),
        "gates over the default's": a.two_qubit_gates / b.two_qubit_gates,
        "depth over the default's": a.two_qubit_depth / b.two_qubit_depth,
        "time over the default's": our_time / their_time,
    }


def compare_set(
    name: str, data: Path | None, level: int = 2, seed: int = 1, plain: bool = False
) -> dict[str, float]:
    """Print one set, and return each circuit's gates as a multiple of the best peer's."""
    with_tket = data is not None and find_spec("pytket") is not None
    print(f"{name:16} {'gates':>13} {'depth':>13} {'seconds':>13} {'error':>8}  {'kept':14} peers")
    print(" " * 16 + "  isaaq Qiskit" * 3)
    rows = {c[0]: compare(c, level, seed, plain, with_tket) for c in cases(name, data, seed)}
    for label in next(iter(rows.values())):
        column = [row[label] for row in rows.values()]
        print(f"  {label}: {geometric_mean(column):.2f}, at worst {max(column):.2f}")
    return {circuit: row["gates over the best peer's"] for circuit, row in rows.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", nargs="?", type=Path)
    parser.add_argument("sets", nargs="*", metavar="set", help=", ".join(SETS))
    parser.add_argument("--level", type=int, choices=(2, 3), default=2)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--plain", action="store_true", help="turn resynthesis off")
    parser.add_argument("--quick", action="store_true", help="small generated circuits")
    arguments = parser.parse_args()
    if (arguments.data is None) != arguments.quick or not set(arguments.sets) <= set(SETS):
        parser.error(f"give either --quick, or DATA and any of {', '.join(SETS)}")
    warm_up()
    for name in arguments.sets or (("hamlib", "lines") if arguments.quick else SETS):
        compare_set(name, arguments.data, arguments.level, arguments.seed, arguments.plain)


if __name__ == "__main__":
    main()
