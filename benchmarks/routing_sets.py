"""The circuits and devices of the routing benchmarks.

qx5, tokyo  RevLib on those two IBM devices, undirected.
qasmbench   The medium and large circuits of QASMBench that FakeTorino can hold.
qaoa        3-regular and scale-free graphs of 30 to 100 nodes, 1 to 3 layers, on FakeTorino.
families    Quantum volume, QFT, Heisenberg, Pauli evolution, two ansätze and random gates, on a
            grid, a ring and a heavy-hex lattice.
volume      Quantum volume on 6 to 16 qubits, on grids, lines and FakeTorino.
wide        Quantum volume and random gates on 24 to 100 qubits, on sparse maps.
fitting     Circuits that need no SWAP, or one.
"""

import random
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import rustworkx
from qiskit import QuantumCircuit, qasm2
from qiskit.circuit import library
from qiskit.circuit.random import random_circuit
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import SparsePauliOp
from qiskit.synthesis import synth_qft_full
from qiskit.transpiler import CouplingMap, Target

from qiskit_qstack.io import find_device

BASIS = ["cx", "rz", "sx", "x", "measure"]
MAX_REVLIB_CNOTS = 25_000
SETS = ("qx5", "tokyo", "qasmbench", "qaoa", "families", "volume", "wide", "fitting")


def target_of(device: str | CouplingMap) -> Target:
    if isinstance(device, str) and device.startswith("fake_"):
        return find_device(device).target
    if isinstance(device, str):
        device = find_device(device).target.build_coupling_map()
    return Target.from_configuration(BASIS, coupling_map=device)


def to_tket(circuit: QuantumCircuit):
    from pytket.qasm import circuit_from_qasm_str

    return circuit_from_qasm_str(qasm2.dumps(circuit))


def from_tket(circuit, width: int) -> QuantumCircuit:
    """Copy the gates. A permutation of the qubits that TKET keeps implicit costs it nothing."""
    copy = QuantumCircuit(width)
    for command in circuit.get_commands():
        angles = [np.pi * angle for angle in command.op.params]
        getattr(copy, command.op.type.name.lower())(*angles, *(q.index[0] for q in command.qubits))
    return copy


def read(paths: list[Path]) -> list[QuantumCircuit]:
    if not paths:
        raise SystemExit("found no circuits: the data folder needs revlib/ and qasmbench/")
    circuits = [QuantumCircuit.from_qasm_file(str(path)) for path in paths]
    for circuit, path in zip(circuits, paths, strict=True):
        circuit.name = path.stem
    return circuits


def revlib(data: Path) -> list[QuantumCircuit]:
    sized = sorted((path.read_text().count("\ncx"), path) for path in data.glob("revlib/*.qasm"))
    return read([path for cnots, path in sized if cnots <= MAX_REVLIB_CNOTS])


def regular_edges(size: int, seed: int) -> list[tuple[int, int]]:
    """A random 3-regular graph, by pairing stubs until no loop or double edge is left."""
    generator = random.Random(seed)
    while True:
        stubs = generator.sample(list(range(size)) * 3, 3 * size)
        edges = {(min(pair), max(pair)) for pair in zip(stubs[::2], stubs[1::2], strict=True)}
        if len(edges) == 3 * size // 2 and all(a != b for a, b in edges):
            return sorted(edges)


def scale_free_edges(size: int, seed: int) -> list[tuple[int, int]]:
    return list(rustworkx.barabasi_albert_graph(size, 2, seed=seed).edge_list())


def qaoa(name: str, size: int, edges: list[tuple[int, int]], layers: int) -> QuantumCircuit:
    circuit = QuantumCircuit(size, name=name)
    circuit.h(range(size))
    for layer in range(layers):
        for edge in edges:
            circuit.rzz(0.4 + 0.1 * layer, *edge)
        circuit.rx(0.7, range(size))
    circuit.measure_all()
    return circuit


def qaoa_set(seed: int) -> list[QuantumCircuit]:
    return [
        qaoa(f"{kind}_n{size}_p{layers}", size, edges(size, 1000 * seed + size + layers), layers)
        for kind, edges in (("regular", regular_edges), ("scale_free", scale_free_edges))
        for size in (30, 50, 70, 100)
        for layers in (1, 2, 3)
    ]


def families(size: int, seed: int) -> dict[str, QuantumCircuit]:
    rng = np.random.default_rng(seed)
    heisenberg = QuantumCircuit(size)
    for edge in 3 * list(rustworkx.generators.grid_graph(4, size // 4).edge_list()):
        for gate in (heisenberg.rxx, heisenberg.ryy, heisenberg.rzz):
            gate(0.3, *edge)
    paulis = ["".join(rng.choice(list("IIIXYZ"), 12)) for _ in range(40)]
    evolution = QuantumCircuit(12)
    evolution.append(library.PauliEvolutionGate(SparsePauliOp(paulis), 0.3), range(12))
    terms = [("ZZ", edge, 1) for edge in scale_free_edges(size, seed)]
    return {
        "quantum_volume": library.quantum_volume(size, 10, seed=seed),
        "qft": synth_qft_full(size),
        "heisenberg": heisenberg,
        "pauli_evolution": evolution,
        "full_ansatz": library.efficient_su2(size, entanglement="full", reps=1),
        "symbolic_qaoa": library.qaoa_ansatz(SparsePauliOp.from_sparse_list(terms, size), reps=2),
        "random": random_circuit(size, 15, max_operands=3, seed=seed),
    }


def ising_chain(size: int, steps: int) -> QuantumCircuit:
    circuit = QuantumCircuit(size)
    for _ in range(steps):
        circuit.rx(0.3, range(size))
        for qubit in range(size - 1):
            circuit.rzz(0.4, qubit, qubit + 1)
    return circuit


def planted_swap(device: CouplingMap, count: int, seed: int) -> QuantumCircuit:
    """Random gates on the device's couplers, relabelled, with one SWAP of labels half way."""
    generator, edges = random.Random(seed), list(device)
    label = generator.sample(range(device.size()), device.size())
    circuit = QuantumCircuit(device.size())
    for index in range(count):
        if index == count // 2:
            a, b = generator.choice(edges)
            label[a], label[b] = label[b], label[a]
        pair = [label[qubit] for qubit in generator.choice(edges)]
        circuit.cz(*pair)
        circuit.sx(pair)
    return circuit


def volume(seed: int) -> dict[str, tuple[QuantumCircuit, str | CouplingMap]]:
    """Square circuits of random two-qubit gates, in which there is no structure to find."""
    return {
        f"quantum volume {size} on {device}": (library.quantum_volume(size, seed=seed), device)
        for size, grid in ((6, "2x3"), (8, "3x3"), (12, "3x4"), (16, "4x4"))
        for device in (f"grid:{grid}", f"line:{size}", "fake_torino")
    }


def wide(seed: int) -> dict[str, tuple[QuantumCircuit, str | CouplingMap]]:
    """Many gates side by side, on sparse maps."""
    torino = target_of("fake_torino").build_coupling_map()
    return {
        "quantum volume 50": (library.quantum_volume(50, seed=seed), "line:50"),
        "quantum volume 100 x 20": (library.quantum_volume(100, 20, seed=seed), torino),
        "quantum volume 24 x 12": (library.quantum_volume(24, 12, seed=seed), "ring:24"),
        "random 60 x 12": (random_circuit(60, 12, max_operands=2, seed=seed), torino),
        "random CNOTs": (random_cnots(40, 600, seed), "line:40"),
    }


def fitting(seed: int) -> dict[str, tuple[QuantumCircuit, str | CouplingMap]]:
    """Circuits that need no SWAP, or one."""
    pairwise = library.real_amplitudes(30, reps=12, entanglement="pairwise")
    circular = library.efficient_su2(100, reps=3, entanglement="circular")
    hexagons = CouplingMap.from_heavy_hex(7)
    return {
        "Ising, 1 step on 40": (ising_chain(40, 1), "line:40"),
        "Ising, 20 steps on 50": (ising_chain(50, 20), "line:50"),
        "Ising, 10 steps on 6": (ising_chain(6, 10).measure_all(inplace=False), "fake_torino"),
        "real_amplitudes 30": (pairwise.measure_all(inplace=False), "fake_fez"),
        "efficient_su2 100": (circular, "fake_miami"),
        "planted SWAP": (planted_swap(hexagons, 3000, seed), hexagons),
    }


def quick_cases(name: str, seed: int) -> list[tuple[QuantumCircuit, Target]]:
    """Small generated stand-ins for one set, on its kind of device."""
    if name == "families":
        circuits = families(8, seed)
        del circuits["pauli_evolution"]  # Its size is fixed.
        return [(circuit, target_of("ring:8")) for circuit in circuits.values()]
    if name in ("volume", "wide"):
        return [(library.quantum_volume(8, 4, seed=seed), target_of("line:8"))]
    if name == "fitting":
        line = CouplingMap.from_line(10)
        return [(c, target_of(line)) for c in (ising_chain(10, 2), planted_swap(line, 60, seed))]
    if name in ("qx5", "tokyo"):
        return [(random_cnots(5, 24, seed), target_of(name))]
    noisy = GenericBackendV2(6, coupling_map=CouplingMap.from_ring(6), seed=seed).target
    return [(qaoa(name, 6, regular_edges(6, seed), 1), noisy)]


def cases(name: str, data: Path, seed: int) -> Iterator[tuple[QuantumCircuit, Target]]:
    """Yield the circuits of one set, each with its device."""
    if name == "families":
        for device, size in (("grid:6x6", 28), ("ring:20", 16), ("heavy-hex:5", 24)):
            target = target_of(device)
            for family, circuit in families(size, seed).items():
                circuit.name = f"{family} on {device}"
                yield circuit, target
        return
    if make := {"volume": volume, "wide": wide, "fitting": fitting}.get(name):
        for label, (circuit, where) in make(seed).items():
            circuit.name = label
            yield circuit, target_of(where)
        return
    if name == "qasmbench":
        sizes = ("medium", "large")
        circuits = read(
            [p for size in sizes for p in sorted(data.glob(f"qasmbench/{size}/*.qasm"))]
        )
    else:
        circuits = qaoa_set(seed) if name == "qaoa" else revlib(data)
    target = target_of(name if name in ("qx5", "tokyo") else "fake_torino")
    yield from (
        (circuit, target) for circuit in circuits if circuit.num_qubits <= target.num_qubits
    )


def random_cnots(size: int, count: int, seed: int) -> QuantumCircuit:
    generator = random.Random(seed)
    circuit = QuantumCircuit(size)
    for _ in range(count // 2):
        control, target = generator.sample(range(size), 2)
        circuit.cx(control, target)
        circuit.ry(generator.random(), target)
    return circuit
