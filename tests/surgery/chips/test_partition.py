from itertools import product

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import HGate
from qiskit.quantum_info import SparseObservable, SparsePauliOp, Statevector
from qiskit_aer import AerSimulator

from qiskit_qstack.library import DistSelectGate, heisenberg_hamiltonian
from qiskit_qstack.surgery import count_resources, partition


def random_operator(num_qubits, num_terms, seed, weight=3):
    rng = np.random.default_rng(seed)
    terms = []
    for size in rng.integers(0, weight + 1, num_terms):
        letters = "".join(rng.choice(list("XYZ"), size))
        terms.append((letters, rng.permutation(num_qubits)[:size].tolist(), rng.normal()))
    return SparseObservable.from_sparse_list(terms, num_qubits)


def check_partition(parts, operator):
    assert sorted(i for i in parts.term_order if i is not None) == list(range(len(operator)))
    loans = []
    for index, term in enumerate(parts.term_order):
        placed, node = parts.operator[index], index // parts.indices_per_node
        if term is None:
            assert (placed.coeff, len(placed.indices)) == (0, 0)
        else:
            assert placed == operator[term]
        loans += [(node, qubit) for qubit in placed.indices if parts.target_nodes[qubit] != node]
    assert (parts.teleported_qubits, parts.remote_paulis) == (len(set(loans)), len(loans))
    assert set(parts.target_nodes) == set(range(parts.num_nodes))


@pytest.mark.parametrize(
    ("shape", "periodic", "nodes", "teleported"),
    [
        ((12,), False, 3, 2),
        ((12,), True, 4, 4),
        ((8, 8), True, 1, 0),
        ((8, 8), True, 4, 32),
        ((8, 8), False, 4, 16),
        ((8, 8), True, 16, 64),
        ((4, 12), False, 3, 8),
        ((2, 6), True, 2, 4),
        ((4, 4, 4), False, 8, 48),
    ],
)
def test_lattices_get_blocks(shape, periodic, nodes, teleported):
    model = heisenberg_hamiltonian(shape, periodic=periodic, field=0.5, sparse=True)
    parts = partition(model, nodes)
    check_partition(parts, model)
    assert (parts.lattice, parts.teleported_qubits) == (shape, teleported)
    homes = np.reshape(parts.target_nodes, shape)
    for node in range(nodes):
        cells = np.argwhere(homes == node)
        assert np.prod(np.ptp(cells, axis=0) + 1) == len(cells) == homes.size / nodes


@pytest.mark.parametrize(
    ("qubits", "terms", "nodes"), [(20, 90, 4), (11, 200, 3), (7, 3, 7), (5, 1, 1), (3, 70, 2)]
)
def test_any_operator_is_cut_evenly(qubits, terms, nodes):
    operator = random_operator(qubits, terms, nodes)
    parts = partition(operator, nodes)
    check_partition(parts, operator)
    assert parts.term_order == partition(operator, nodes).term_order
    used = np.array([term is not None for term in parts.term_order]).reshape(nodes, -1).sum(axis=1)
    for loads in (used, np.bincount(parts.target_nodes)):
        assert np.floor(0.9 * loads.mean()) <= loads.min()
        assert loads.max() <= np.ceil(1.1 * loads.mean())
    circuit, chips = parts.distribute()
    assert len(chips) == circuit.num_qubits


@pytest.mark.parametrize("seed", range(3))
def test_the_general_cut_is_optimal_on_small_inputs(seed):
    operator = random_operator(6, 8, seed)
    supports = [term.indices.tolist() for term in operator]
    loans = [
        {(node, qubit) for node, support in zip(nodes, supports, strict=True) for qubit in support}
        for nodes in product((0, 1), repeat=8)
        if 3 <= sum(nodes) <= 5
    ]
    best = min(
        sum(homes[qubit] != node for node, qubit in used)
        for homes in product((0, 1), repeat=6)
        if 2 <= sum(homes) <= 4
        for used in loans
    )
    assert partition(operator, 2).teleported_qubits == best


def test_a_shuffled_lattice_is_cut_as_well_as_by_blocks():
    model = heisenberg_hamiltonian((12, 12), sparse=True)
    shuffled = partition(model.apply_layout(np.random.default_rng(0).permutation(144).tolist()), 4)
    assert shuffled.lattice is None
    assert shuffled.teleported_qubits <= partition(model, 4).teleported_qubits
    assert partition(model, 4, method="general").lattice is None


@pytest.mark.parametrize("uncompute", ["unitary", "measurement"])
def test_the_distributed_circuit_is_the_select(uncompute):
    model = heisenberg_hamiltonian(3, periodic=False, coupling=(1, -1, 2))
    parts = partition(model, 2)
    gate = parts.select()
    circuit, _ = parts.distribute(uncompute=uncompute)
    assert circuit.num_qubits > gate.num_qubits
    n = gate.num_index_qubits
    start = QuantumCircuit(n + 3)
    for qubit in start.qubits:
        start.u(*np.random.default_rng(start.size()).uniform(0.5, 2.5, 3), qubit)
    expected = Statevector(start).data.reshape(8, 2**n).copy()
    for index, term in enumerate(parts.term_order):
        if term is not None:
            matrix = model.paulis[term].to_matrix() * np.sign(model.coeffs[term])
            expected[:, index] = matrix @ expected[:, index]
    circuit.compose(start, range(n + 3), front=True, inplace=True)
    circuit.save_amplitudes(range(expected.size), pershot=True)
    result = AerSimulator(max_parallel_threads=1).run(circuit, shots=2, seed_simulator=3).result()
    for amplitudes in result.data()["amplitudes"]:
        assert abs(np.vdot(expected.ravel(), amplitudes)) == pytest.approx(1)


def test_bell_pairs_grow_as_the_square_root():
    by_targets, by_registers, by_factories = [], [], []
    for side in (8, 16):
        model = heisenberg_hamiltonian((side, side))
        parts = partition(model, 4)
        circuit, nodes = parts.distribute()
        found = count_resources(circuit, nodes=nodes)
        gate = parts.select()
        remote = count_resources(gate, nodes=parts.qubit_nodes(gate)).non_local_operations
        assert 2 * parts.teleported_qubits < found.non_local_operations < remote
        by_targets.append(found.non_local_operations)
        by_factories.append(found.magic_states)
        registers = [register.name == "target" for register in circuit.qregs for _ in register]
        apart = count_resources(gate, nodes=map(int, registers[: gate.num_qubits]))
        by_registers.append(apart.non_local_operations)
    assert by_targets[1] <= 2 * by_targets[0]
    assert by_registers == [12 * 64, 12 * 256]
    assert by_factories[1] > 3.8 * by_factories[0]


@pytest.mark.parametrize(("nodes", "level"), [(3, 2), (3, 4), (4, 2), (4, 7)])
def test_only_borrowed_qubits_are_reached_from_afar(nodes, level):
    parts = partition(heisenberg_hamiltonian((4, 6)), nodes)
    gate = parts.select(level).control()
    circuit, chips = gate.to_circuit(), parts.qubit_nodes(gate)
    chip = dict(zip(circuit.qubits, chips, strict=True))
    targets = set(next(register for register in circuit.qregs if register.name == "target"))
    pairs = [item.qubits for item in circuit if item.qubits[-1] in targets]
    assert sum(chip[a] != chip[b] for a, b in pairs) == parts.remote_paulis


def test_more_blocks_on_a_chip_need_no_more_bell_pairs():
    parts = partition([("X" + "I" * (term // 16)).rjust(16, "I") for term in range(256)], 4)
    assert parts.teleported_qubits == 0
    gates = [parts.select(level) for level in range(2, 9)]
    pairs = [count_resources(g, nodes=parts.qubit_nodes(g)).non_local_operations for g in gates]
    assert max(pairs) <= 1.25 * pairs[0]


def test_bad_arguments():
    operator = SparsePauliOp(["XXI", "IZZ", "YIY", "XYZ"])
    with pytest.raises(ValueError, match="nodes must be an integer from 1 to 3, got 4"):
        partition(operator, 4)
    with pytest.raises(TypeError, match="must be a Pauli, got the gate 'h'"):
        partition([HGate()], 1)
    parts = partition(operator, 2)
    with pytest.raises(ValueError, match="parallelism must be an integer of at least 1, got 0"):
        parts.select(0)
    with pytest.raises(ValueError, match="this partition's select"):
        parts.qubit_nodes(DistSelectGate(parts.operator))
