"""The circuits and devices of the routing benchmark."""

import random
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import rustworkx
from qiskit import QuantumCircuit
from qiskit.circuit import library
from qiskit.circuit.random import random_circuit
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import SparsePauliOp
from qiskit.synthesis import synth_qft_full
from qiskit.transpiler import CouplingMap, Target

from qiskit_qstack.io import find_device

BASIS = ["cx", "rz", "sx", "x", "measure"]
MAX_REVLIB_CNOTS = 25_000
SETS = ("qx5", "tokyo", "qasmbench", "qaoa", "families")


def target_of(device: str | CouplingMap) -> Target:
    if device == "fake_torino":
        return find_device(device).target
    if isinstance(device, str):
        device = find_device(device).target.build_coupling_map()
    return Target.from_configuration(BASIS, coupling_map=device)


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


def quick_cases(name: str, seed: int) -> list[tuple[QuantumCircuit, Target]]:
    """Small generated stand-ins for one set, on its kind of device."""
    if name == "families":
        circuits = families(8, seed)
        del circuits["pauli_evolution"]  # Its size is fixed.
        return [(circuit, target_of("ring:8")) for circuit in circuits.values()]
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
    if name == "qasmbench":
        sizes = ("medium", "large")
        circuits = read(
            [p for size in sizes for p in sorted(data.glob(f"qasmbench/{size}/*.qasm"))]
        )
    else:
        circuits = qaoa_set(seed) if name == "qaoa" else revlib(data)
    target = target_of(name if name in ("qx5", "tokyo") else "fake_torino")
    yield from ((circuit, target) for circuit in circuits)


def random_cnots(size: int, count: int, seed: int) -> QuantumCircuit:
    generator = random.Random(seed)
    circuit = QuantumCircuit(size)
    for _ in range(count // 2):
        control, target = generator.sample(range(size), 2)
        circuit.cx(control, target)
        circuit.ry(generator.random(), target)
    return circuit
