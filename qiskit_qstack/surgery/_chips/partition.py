"""Spreads a SELECT over chips by its targets: the paper's third way to split, in section 3.3."""

from dataclasses import dataclass, field
from itertools import takewhile
from typing import Literal

import numpy as np
from qiskit.quantum_info import SparseObservable

from qiskit_qstack._common.checks import check_choice, check_int
from qiskit_qstack.library import DistSelectGate
from qiskit_qstack.library._circuits.lowering import Uncompute
from qiskit_qstack.library._operators.reading import Operators, read_operators
from qiskit_qstack.library._operators.terms import Terms
from qiskit_qstack.surgery._arrays import Longs
from qiskit_qstack.surgery._chips.general_cut import count_borrowing, cut_by_annealing
from qiskit_qstack.surgery._chips.lattice_blocks import cut_lattice
from qiskit_qstack.surgery._chips.teleport import DistributedCircuit, add_teleports
from qiskit_qstack.surgery._limits import MAX_PLANES


@dataclass(frozen=True, eq=False)
class Partition:
    """What `partition` returns. Chip j runs the indices from ``j * indices_per_node`` on.

    Attributes:
        num_nodes: The number of chips.
        lattice: The shape of the lattice that was cut into blocks, or None for a general cut.
        teleported_qubits: The paper's E: for each chip, the qubits of others that its terms touch.
        remote_paulis: The controlled Paulis on those qubits.
        indices_per_node: The length of each chip's range of indices, a power of two.
        target_nodes: The chip of each qubit of the operator.
        term_order: For each index, the position of its term in the input, or None for padding.
        operator: The terms in that order. Padding is the identity with coefficient zero, so the
            sum is unchanged, and PREPARE can take the same operator.
    """

    num_nodes: int
    lattice: tuple[int, ...] | None
    teleported_qubits: int
    remote_paulis: int
    indices_per_node: int
    target_nodes: tuple[int, ...] = field(repr=False)
    term_order: tuple[int | None, ...] = field(repr=False)
    operator: SparseObservable = field(repr=False)

    @property
    def min_parallelism(self) -> int:
        """The smallest l at which each chip has a block of its own."""
        return (self.num_nodes - 1).bit_length()

    def select(
        self, parallelism: int | None = None, *, assume_valid_index: bool = False
    ) -> DistSelectGate:
        """Build the DistSELECT of `operator`, by default with one block for each chip."""
        if parallelism is None:
            parallelism = self.min_parallelism
        check_int("parallelism", parallelism, self.min_parallelism)
        return DistSelectGate(self.operator, parallelism, assume_valid_index=assume_valid_index)

    def qubit_nodes(self, gate: DistSelectGate) -> list[int]:
        """Return the chip of each qubit of a gate from `select`, or of its controlled form.

        This is the ``nodes`` of `count_resources` and `schedule`. The index lies with the first
        block, and the other qubits that pick a block with the flags that they raise.
        """
        if not isinstance(gate, DistSelectGate):
            raise TypeError(f"gate must be a DistSelectGate from select(), got {gate!r:.80}")
        blocks, size = gate.block_qubits(), self.indices_per_node
        shape = (len(self.term_order), len(self.target_nodes))
        if (gate.num_terms, gate.num_target_qubits) != shape or any(len(b) > size for b in blocks):
            raise ValueError(
                f"gate must come from this partition's select(), got one of {gate.num_terms} terms "
                f"on {gate.num_target_qubits} qubits with parallelism {gate.parallelism}"
            )
        home = min((block.start for block in blocks), default=0) // size
        first = gate.num_control_qubits + gate.num_index_qubits
        nodes = dict.fromkeys(range(first), home) | dict(enumerate(self.target_nodes, first))
        nodes |= {qubit: block.start // size for block in blocks for qubit in blocks[block]}
        circuit = gate.definition
        targets = set(circuit.qubits[first : first + gate.num_target_qubits])
        opening = takewhile(lambda item: targets.isdisjoint(item.qubits), circuit.data)
        for item in reversed(list(opening)):  # The decoder's ANDs, from the blocks' flags up.
            if len(item.qubits) > 2:
                qubits = [circuit.find_bit(qubit).index for qubit in item.qubits]
                known = [nodes[qubit] for qubit in qubits if qubit in nodes]
                for qubit in qubits if known else ():
                    nodes.setdefault(qubit, known[0])
        return [nodes.get(qubit, home) for qubit in range(gate.num_qubits)]

    def distribute(
        self,
        parallelism: int | None = None,
        *,
        uncompute: Uncompute = "unitary",
        assume_valid_index: bool = False,
    ) -> DistributedCircuit:
        """Build the circuit of `select` with teleportations, and give each of its qubits a chip.

        A target qubit visits another chip for each run of three or more of that chip's gates, at
        two Bell pairs. It stays in the register ``guest``, which starts and ends at zero.
        """
        gate = self.select(parallelism, assume_valid_index=assume_valid_index)
        circuit = gate.to_circuit(uncompute=uncompute)
        targets = circuit.qubits[gate.num_index_qubits :][: gate.num_target_qubits]
        return add_teleports(circuit, self.qubit_nodes(gate), targets)


def partition(
    operator: Operators, nodes: int, *, method: Literal["auto", "general"] = "auto", seed: int = 0
) -> Partition:
    """Assign an operator's qubits and terms to chips, so that few qubits must be teleported.

    Each chip gets a share of the qubits, and a range of indices with the terms that act mostly on
    those. This is the third way to split in section 3.3 of Suzuki and Tokami, "Parallelization and
    optimization of SELECT operations in fault-tolerant quantum computing". The indices change, so
    build PREPARE from the result's ``operator`` too.

    A nearest-neighbour lattice of up to three dimensions, numbered row by row, is cut into the
    paper's rectangular blocks, unless one would be over a quarter above the mean size.

    Anything else is bisected and then annealed, which is this package's method. Each chip's share
    of the qubits and of the terms is then within a tenth of the mean, rounded outwards. No cut
    helps an operator whose terms join all qubits to all.

    Args:
        operator: A ``SparsePauliOp`` or ``SparseObservable``, or a sequence of Paulis or labels.
        nodes: The number of chips, at most 64 and at most the number of qubits.
        method: ``"general"`` anneals a lattice too, which often beats the blocks.
        seed: Fixes the annealing.

    Examples:
        >>> from qiskit_qstack.library import heisenberg_hamiltonian
        >>> parts = partition(heisenberg_hamiltonian((8, 8)), 4)
        >>> parts.lattice, parts.teleported_qubits
        ((8, 8), 32)
        >>> parts.select().parallelism
        2
    """
    terms = read_operators(operator)
    for position, gate in terms.gates.items():
        raise TypeError(f"operator[{position}] must be a Pauli, got the gate {gate.name!r}")
    nodes = check_int("nodes", nodes, 1, min(MAX_PLANES, terms.num_qubits))
    check_choice("method", method, ("auto", "general"))
    seed = check_int("seed", seed, 0, 2**64 - 1)
    shape = None
    if method == "auto" and (blocks := cut_lattice(terms, nodes)) is not None:
        shape, homes, term_nodes = blocks
    else:
        homes, term_nodes = cut_by_annealing(terms, nodes, seed)

    size = 1 << int(np.bincount(term_nodes).max() - 1).bit_length()
    order = np.full(nodes * size, -1)
    for node in range(nodes):
        members = np.flatnonzero(term_nodes == node)
        order[node * size : node * size + len(members)] = members
    return Partition(
        nodes,
        shape,
        *count_borrowing(terms, homes, term_nodes),
        size,
        tuple(homes.tolist()),
        tuple(None if term < 0 else term for term in order.tolist()),
        _reorder(terms, order),
    )


def _reorder(terms: Terms, order: Longs) -> SparseObservable:
    sizes = np.where(order < 0, 0, np.diff(terms.boundaries)[order])
    boundaries = np.concatenate([[0], np.cumsum(sizes)])
    picks = np.repeat(terms.boundaries[order] - boundaries[:-1], sizes) + np.arange(boundaries[-1])
    return SparseObservable.from_raw_parts(
        terms.num_qubits,
        np.where(order < 0, 0, terms.coefficients[order]),
        terms.codes[picks],
        terms.qubits[picks].astype(np.uint32),
        boundaries.astype(np.uintp),
    )
