"""Cuts a long circuit into distinct blocks, and counts how often each runs.

Loops and whole powers are read without unrolling them. Other instructions fill blocks in their
order, so a circuit that repeats itself gives the same few blocks again and again. The blocks run
one after the other, which can only overstate the time.
"""

import math
from collections import Counter
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

from qiskit.circuit import (
    AnnotatedOperation,
    Barrier,
    BoxOp,
    CircuitInstruction,
    ControlledGate,
    ControlModifier,
    ForLoopOp,
    IfElseOp,
    InverseModifier,
    PowerModifier,
    QuantumCircuit,
    SwitchCaseOp,
)
from qiskit.circuit.library import PauliProductRotationGate, UnitaryGate

from qiskit_qstack.library import QubitizedEvolutionGate, QubitizedPolynomialGate
from qiskit_qstack.library._circuits.lazy_gate import CountedGate, LazyGate
from qiskit_qstack.surgery._limits import MAX_INSTRUCTIONS
from qiskit_qstack.surgery._reading.flat_gates import FlatGate
from qiskit_qstack.surgery._reading.unrolling import Placed, flatten_placed, place

# Sizes are rough counts of lattice-surgery instructions. They decide where blocks end, and nothing
# else. A gate counts 1, unless it has an angle or three qubits.
_LARGE_GATE = 16
_MAX_WHOLE = 1 << 17  # A circuit or a part of one stays whole up to this size: a second's work.
# The least size of a block that is cut from a longer run, and the same for each qubit. The machine
# drains at the end of a block, which matters little once the block is this deep.
_MIN_BLOCK, _MIN_BLOCK_PER_QUBIT = 1 << 12, 1 << 8
_MIN_WIDE_BLOCK = 1 << 8
_MAX_BLOCK = 1 << 20  # Even a serial block of this size stays within `MAX_BEATS`.


class _Node(NamedTuple):
    """An operation. Its body runs ``times`` times, on qubits and bits that count from zero."""

    size: int
    body: Sequence[tuple["_Node", Placed]] = ()
    times: int = 1


_Item = tuple[_Node, Placed]
_SMALL, _LARGE = _Node(1), _Node(_LARGE_GATE)


def read_blocks(circuit: QuantumCircuit) -> list[tuple[list[FlatGate], int]]:
    """Return the gates of each distinct block, and how often it runs.

    The library's gates undo their ANDs by measurement.
    """
    width = circuit.num_qubits
    items = _Tree().items(circuit)
    blocks = [(items, 1)]
    if _size(items) > _MAX_WHOLE:
        cutter = _Cutter(min(_MAX_WHOLE, max(_MIN_BLOCK, _MIN_BLOCK_PER_QUBIT * width)))
        blocks = [(cutter.blocks[key], times) for key, times in cutter.cut(items).items()]
    return [
        (flatten_placed((placed for _, placed in block), width, measured=True), times)
        for block, times in blocks
    ]


class _Tree:
    """Reads each operation once, however often it occurs."""

    def __init__(self) -> None:
        self._nodes: dict[Hashable, tuple[_Node, object]] = {}

    def items(self, circuit: QuantumCircuit) -> list[_Item]:
        """List a circuit's instructions, each with its node."""
        items = []
        for placed in place(circuit, range(circuit.num_qubits), range(circuit.num_clbits)):
            instruction = placed.instruction
            if instruction.is_standard_gate():
                node = _LARGE if instruction.params or len(placed.qubits) > 2 else _SMALL
            else:
                node = self._node(instruction.operation)
            items.append((node, placed))
        return items

    def _node(self, operation: Any) -> _Node:
        # Copies of one of the library's gates share their construction, and differ in their names.
        is_lazy = isinstance(operation, LazyGate)
        key = (id(operation._construction), operation.name) if is_lazy else id(operation)
        if key not in self._nodes:
            self._nodes[key] = self._read(operation), operation  # Which keeps its id from reuse.
        return self._nodes[key][0]

    def _read(self, operation: Any) -> _Node:
        if isinstance(operation, LazyGate) and operation._repetitions != 1:
            return self._power(operation._repeated(1), operation._repetitions)
        # These two are defined by many steps of a walk. Other gates of the library are flat.
        has_steps = isinstance(operation, QubitizedEvolutionGate | QubitizedPolynomialGate)
        if isinstance(operation, CountedGate) and not has_steps:
            counts = operation.counts(uncompute="measurement")
            return _Node(1 + _LARGE_GATE * (counts.t_gates // 2 + counts.rotations))
        if isinstance(operation, AnnotatedOperation):
            return self._annotated(operation)
        if isinstance(operation, ForLoopOp):
            values, parameter, body = operation.params
            if isinstance(values, Sequence) and parameter not in body.parameters:
                return _sequence(self.items(body), len(values))
        if isinstance(operation, IfElseOp | SwitchCaseOp | BoxOp):
            return _sequence([item for block in operation.blocks for item in self.items(block)])
        # The unroller has better forms of these than their definitions.
        if isinstance(operation, ControlledGate | UnitaryGate | PauliProductRotationGate):
            return _Node(_LARGE_GATE * operation.num_qubits)
        definition = getattr(operation, "definition", None)
        return _Node(1) if definition is None else _sequence(self.items(definition))

    def _annotated(self, operation: AnnotatedOperation) -> _Node:
        """Read a modified operation. Whole powers commute with controls and inverses."""
        base: Any = operation
        modifiers: list[Any] = []
        while isinstance(base, AnnotatedOperation):
            base, modifiers = base.base_op, [*base.modifiers, *modifiers]
        powers = [each.power for each in modifiers if isinstance(each, PowerModifier)]
        if powers and all(float(power).is_integer() for power in powers):
            times = math.prod(map(int, powers))
            others = [InverseModifier()] * (times < 0)
            others += [each for each in modifiers if not isinstance(each, PowerModifier)]
            return self._power(AnnotatedOperation(base, others) if others else base, abs(times))
        is_controlled = any(isinstance(each, ControlModifier) for each in modifiers)
        return _Node(self._node(base).size * (_LARGE_GATE if is_controlled else 1))

    def _power(self, base: Any, times: int) -> _Node:
        placed = Placed(CircuitInstruction(base), tuple(range(base.num_qubits)), {})
        return _sequence([(self._node(base), placed)], times)


def _size(items: Sequence[_Item]) -> int:
    return sum(node.size for node, _ in items)


def _sequence(body: list[_Item], times: int = 1) -> _Node:
    return _Node(max(1, _size(body)) * times, body, times)


def _body(item: _Item) -> list[_Item]:
    """Return one repetition of an item's body, on the item's qubits and bits."""
    node, (instruction, qubits, clbit_at) = item
    outer = [clbit_at[bit] for bit in instruction.clbits]
    maps = {id(placed.clbits): placed.clbits for _, placed in node.body}  # One for each branch.
    maps = {key: dict(zip(inner, outer, strict=True)) for key, inner in maps.items()}
    return [
        (child, Placed(inner, tuple(qubits[qubit] for qubit in on), maps[id(bits)]))
        for child, (inner, on, bits) in node.body
    ]


class _Cutter:
    """Collects the distinct blocks. A block's key lists its operations and where they act."""

    def __init__(self, least: int) -> None:
        self.blocks: dict[Hashable, list[_Item]] = {}
        self._least, self._total = least, 0
        self._parts: dict[Hashable, Counter[Hashable]] = {}

    def cut(self, items: list[_Item]) -> Counter[Hashable]:
        """Count the blocks of some instructions."""
        width = len({qubit for _, placed in items for qubit in placed.qubits})
        options = [
            _runs(items, _MAX_BLOCK, _MAX_WHOLE, 0),
            _runs(items, self._least, self._least, 0),
            # Little can run beside an operation on most of the qubits, so it may be a small block.
            _runs(items, self._least, _MIN_WIDE_BLOCK, width // 2 + 1),
        ]
        # Cuts cost parallelism, so further ones must at least halve work that matters.
        works = [
            sum({tuple(map(_key, run)): self._work(run) for run in runs}.values())
            for runs in options
        ]
        affordable = max(2 * min(works), _MAX_WHOLE // 4)
        runs = next(runs for runs, work in zip(options, works, strict=True) if work <= affordable)
        counts: Counter[Hashable] = Counter()
        for run in runs:
            node = run[0][0]
            is_long = len(run) == 1 and (node.body or node.times > 1) and node.size > self._least
            counts.update(self._part(run[0]) if is_long else self._block(run))
        return counts

    @staticmethod
    def _work(run: list[_Item]) -> int:
        """Return the size of a run, with a lone operation's repetitions left out."""
        return _size(run) // max(1, run[0][0].times) if len(run) == 1 else _size(run)

    def _part(self, item: _Item) -> Counter[Hashable]:
        """Count the blocks of one long operation."""
        (node, placed), key = item, _key(item)
        if key not in self._parts:
            body, size = _body(item), node.size // node.times
            if size > _MAX_WHOLE:
                counts, whole, rest = self.cut(body), node.times, 0
            else:
                # As in an unrolled loop, no rotations merge between repetitions.
                edge = CircuitInstruction(Barrier(len(placed.qubits)))
                body.append((_Node(0), Placed(edge, placed.qubits, {})))
                together = min(node.times, -(-self._least // size))
                counts, (whole, rest) = self._block(body * together), divmod(node.times, together)
            self._parts[key] = Counter({block: count * whole for block, count in counts.items()})
            self._parts[key].update(self._block(body * rest))
        return self._parts[key]

    def _block(self, items: list[_Item]) -> Counter[Hashable]:
        if not items:
            return Counter()
        key = tuple(map(_key, items))
        if key not in self.blocks:
            self.blocks[key] = items
            self._total += _size(items)
            if self._total > MAX_INSTRUCTIONS:
                raise ValueError(
                    f"circuit must have at most about {MAX_INSTRUCTIONS:,} instructions in its "
                    "distinct blocks, got more; write what repeats as a for_loop or a power"
                )
        return Counter([key])


def _runs(items: list[_Item], full: int, alone: int, wide: int) -> list[list[_Item]]:
    """End a run at the size ``full``.

    An operation above the size ``alone``, on ``wide`` qubits or more, is a run of its own.
    """
    runs: list[list[_Item]] = []
    size = full
    for item in items:
        is_alone = item[0].size > (alone if len(item[1].qubits) >= wide else full)
        if is_alone or size >= full:
            runs.append([])
            size = full * is_alone
        runs[-1].append(item)
        size += item[0].size
    return runs


def _key(item: _Item) -> Hashable:
    node, (instruction, qubits, clbit_at) = item
    if instruction.is_standard_gate():
        return instruction.name, tuple(instruction.params), qubits
    return id(node), qubits, tuple(clbit_at[bit] for bit in instruction.clbits)
