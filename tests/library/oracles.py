"""Checks that know only Qiskit's gates, and nothing of how the library builds its circuits."""

import numpy as np
from qiskit.circuit.classical import expr
from qiskit.quantum_info import Operator, SparsePauliOp, Statevector
from scipy.linalg import block_diag

PHASES = {"z": -1, "s": 1j, "sdg": -1j, "t": 1j**0.5, "tdg": 1j**-0.5}


def random_operator(num_terms, num_qubits, seed, identities=0.0):
    """Terms with every kind of phase, of which a given share are plain identities."""
    rng = np.random.default_rng(seed)
    labels = np.array(["".join(rng.choice(list("IXYZ"), num_qubits)) for _ in range(num_terms)])
    turns = np.where(rng.random(num_terms) < 0.7, rng.integers(8, size=num_terms) / 8, 0.3)
    coefficients = rng.uniform(0.1, 2, num_terms) * np.exp(2j * np.pi * turns)
    blank = rng.random(num_terms) < identities
    labels[blank], coefficients[blank] = "I" * num_qubits, 1
    return SparsePauliOp(labels.tolist(), coefficients)


def select_matrix(operator, num_index_qubits):
    """SELECT on (index, target), for a SparsePauliOp or a list of matrices."""
    if isinstance(operator, SparsePauliOp):
        operator = [term.to_matrix() / abs(term.coeffs[0]) for term in operator]
    identity = np.eye(len(operator[0]))
    size = 2**num_index_qubits
    unitaries = [*operator, *[identity] * (size - len(operator))]
    by_index = block_diag(*unitaries).reshape(size, len(identity), size, len(identity))
    return by_index.transpose(1, 0, 3, 2).reshape(size * len(identity), -1)


def controlled_matrix(matrix, num_controls=1, state=None):
    on = np.zeros(2**num_controls)
    on[-1 if state is None else state] = 1
    return np.kron(matrix, np.diag(on)) + np.kron(np.eye(len(matrix)), np.diag(1 - on))


def clean_block(circuit, num_qubits):
    """The matrix on the first qubits, with all others at zero before and after.

    If that matrix is unitary, the others do return to zero. All columns are evolved at once, as a
    table of their non-zero amplitudes, so work qubits cost nothing.
    """
    size = 2**num_qubits
    assert circuit.num_qubits + num_qubits < 63
    keys = np.arange(size) * (1 + 2**circuit.num_qubits)
    amplitudes = np.full(size, np.exp(1j * circuit.global_phase))
    position = {qubit: i for i, qubit in enumerate(circuit.qubits)}
    for instruction in circuit.data:
        matrix = instruction.matrix
        if matrix is None:
            matrix = Operator(instruction.operation).data
        qubits = [position[qubit] for qubit in instruction.qubits]
        local = sum((keys >> qubit & 1) << bit for bit, qubit in enumerate(qubits))
        spread = sum((np.arange(len(matrix)) >> bit & 1) << q for bit, q in enumerate(qubits))
        products = matrix[:, local] * amplitudes
        rows, entries = np.nonzero(np.abs(products) > 1e-13)
        keys, amplitudes = keys[entries] & ~spread[-1] | spread[rows], products[rows, entries]
        if np.count_nonzero(matrix) > len(matrix):
            keys, groups = np.unique(keys, return_inverse=True)
            amplitudes = np.bincount(groups, amplitudes.real) + 1j * np.bincount(
                groups, amplitudes.imag
            )
    columns, rows = np.divmod(keys, 2**circuit.num_qubits)
    block = np.zeros((size, size), complex)
    clean = rows < size
    block[rows[clean], columns[clean]] = amplitudes[clean]
    return block


def gate_block(gate):
    return clean_block(gate.definition, gate.num_qubits - gate.num_work_qubits)


def assert_close(actual, expected):
    np.testing.assert_allclose(actual, expected, rtol=0, atol=1e-9)


def prepared_state(gate):
    return Statevector(gate.definition).data


def assert_counts_match(gate, uncompute):
    counts = gate.counts(uncompute=uncompute)
    circuit = gate.to_circuit(uncompute=uncompute)
    found = dict(circuit.count_ops())
    ccx, rccx = found.pop("ccx", 0), found.pop("rccx", 0)
    assert counts.qubits == circuit.num_qubits == gate.num_qubits
    assert counts.toffolis == ccx + rccx
    assert counts.t_gates == found.pop("t", 0) + found.pop("tdg", 0) + 7 * ccx + 4 * rccx
    assert counts.rotations == found.pop("p", 0) + found.pop("ry", 0)
    found.pop("if_else", 0), found.pop("measure", 0)
    if uncompute == "measurement":
        repairs = [item for item in circuit.data if item.name == "if_else"]
        assert counts.ands == sum(len(repair.qubits) == 3 for repair in repairs)
    cliffords = ("x", "z", "h", "s", "sdg", "cx", "cy", "cz")
    assert counts.other_gates == sum(n for name, n in found.items() if name not in cliffords)


def assert_all_counts_match(gate):
    for uncompute in ("unitary", "relative_phase", "measurement"):
        assert_counts_match(gate, uncompute)


def follow_indices(circuit, num_index_qubits, num_target_qubits):
    """Follow every index through a SELECT at once: bit i of a wire is its value at index i.

    Checks that index and work come back unchanged. Returns, by index, the X part and the Z part of
    the target's Pauli X^x Z^z, and its phase.
    """
    size = 2**num_index_qubits
    everywhere = 2**size - 1

    def to_array(wire):
        packed = np.frombuffer(wire.to_bytes((size + 7) // 8, "little"), np.uint8)
        return np.unpackbits(packed, count=size, bitorder="little").astype(bool)

    start = [0] * circuit.num_qubits
    for bit in range(num_index_qubits):
        column = np.packbits(np.arange(size) >> bit & 1, bitorder="little")
        start[bit] = int.from_bytes(column.tobytes(), "little")
    wires, zs = start.copy(), [0] * circuit.num_qubits
    targets = range(num_index_qubits, num_index_qubits + num_target_qubits)
    phases = np.ones(size, complex)
    position = {qubit: i for i, qubit in enumerate(circuit.qubits)}

    def turn(wire, factor):
        if wire.bit_count() == 1:
            phases[wire.bit_length() - 1] *= factor
        elif wire:
            phases[to_array(wire)] *= factor

    for instruction in circuit.data:
        name = instruction.name
        *controls, last = [position[qubit] for qubit in instruction.qubits]
        on = everywhere
        for control in controls:
            assert control not in targets
            on &= wires[control]
        if name in ("cy", "cz"):
            assert last in targets
            turn(on & wires[last], -1)  # Z passes the X that is already there.
            zs[last] ^= on
        if name == "cy":
            turn(on, 1j)
        if name in ("x", "cx", "cy", "ccx"):
            wires[last] ^= on
        elif name != "cz":
            assert last not in targets
            turn(wires[last], np.exp(1j * instruction.params[0]) if name == "p" else PHASES[name])
    assert all(wires[q] == start[q] for q in range(circuit.num_qubits) if q not in targets)
    x, z = (np.array([to_array(part[q]) for q in targets]).T for part in (wires, zs))
    return x, z, phases


def assert_selects(circuit, operator, num_index_qubits, *, unused_are_identity=True):
    x, z, phases = follow_indices(circuit, num_index_qubits, operator.num_qubits)
    count, paulis = len(operator), operator.paulis
    assert np.array_equal(x[:count], paulis.x)
    assert np.array_equal(z[:count], paulis.z)
    num_ys = np.count_nonzero(paulis.x & paulis.z, axis=1)
    assert_close(phases[:count], operator.coeffs / abs(operator.coeffs) * 1j**num_ys)
    if unused_are_identity:
        assert not x[count:].any()
        assert not z[count:].any()
        assert_close(phases[count:], 1)


def toffoli_depth(circuit):
    return circuit.depth(lambda instruction: instruction.name == "ccx")


def _holds(condition, outcomes):
    if isinstance(condition, tuple):
        return outcomes[condition[0]] == condition[1]
    if isinstance(condition, expr.Var):
        return bool(outcomes[condition.var])
    assert condition.op == expr.Binary.Op.BIT_XOR
    return _holds(condition.left, outcomes) != _holds(condition.right, outcomes)


def run_sparsely(circuit, amplitudes, rng=None):
    """Evolve amplitudes on the first qubits, and return those of the whole state by basis state.

    Measurements get random outcomes. Each must be a fair coin, or the state's norm changes.
    """
    state = {
        key: value * np.exp(1j * circuit.global_phase)
        for key, value in enumerate(amplitudes)
        if value
    }
    position = {qubit: i for i, qubit in enumerate(circuit.qubits)}
    outcomes = {}

    def apply(state, matrix, qubits):
        mask = sum(1 << qubit for qubit in qubits)
        spread = [
            sum((row >> i & 1) << q for i, q in enumerate(qubits)) for row in range(len(matrix))
        ]
        columns = {
            bits: [(spread[row], complex(x)) for row, x in enumerate(column) if x]
            for bits, column in zip(spread, matrix.T, strict=True)
        }
        after = {}
        for key, value in state.items():
            for bits, factor in columns[key & mask]:
                new = key & ~mask | bits
                after[new] = after.get(new, 0) + factor * value
        return {key: value for key, value in after.items() if abs(value) > 1e-14}

    for item in circuit.data:
        qubits = [position[qubit] for qubit in item.qubits]
        if item.name == "measure":
            outcome = outcomes[item.clbits[0]] = rng.integers(2)
            state = apply(state, np.diag(np.eye(2)[outcome]) * np.sqrt(2), qubits)
        elif item.name != "if_else":
            state = apply(
                state, Operator(item.operation).data if item.matrix is None else item.matrix, qubits
            )
        elif _holds(item.operation.condition, outcomes):
            block = item.operation.blocks[0]
            for gate in block.data:
                state = apply(
                    state, gate.matrix, [qubits[block.find_bit(q).index] for q in gate.qubits]
                )
    return state


def assert_same_state(actual, expected):
    keys = sorted({*actual, *expected})
    assert_close([actual.get(key, 0) for key in keys], [expected.get(key, 0) for key in keys])
