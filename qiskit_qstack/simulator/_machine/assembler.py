"""Turns a source into an image, in two passes."""

import cmath
from collections.abc import Callable

from qiskit_qstack.simulator._machine import mnemonics
from qiskit_qstack.simulator._machine.format import MOST_QUBITS, SEGMENT_SIZE, constant_from_bits
from qiskit_qstack.simulator._machine.image import (
    DATA_ADDRESS,
    DATA_BYTES,
    FORMAT_VERSION,
    KICK,
    MOST_CLBITS,
    AssemblyError,
    Image,
)
from qiskit_qstack.simulator._machine.operands import complex_number, in_range, integer, names_any
from qiskit_qstack.simulator._machine.rv32i import REGISTERS
from qiskit_qstack.simulator._machine.statements import (
    LABEL,
    TABLE_ENTRY,
    Statement,
    read_statements,
)

_WIDTHS = {".byte": 1, ".half": 2, ".word": 4}
_MOST_ALIGNMENT = {".text": 6, ".data": 12}  # As powers of two.


class _Assembler:
    """The first pass places every statement and label. The second encodes."""

    def __init__(self) -> None:
        self._image = Image()
        self._symbols = {".": 0}
        self._addresses = {"."}  # The labels, and the symbols that are made of them.
        self._num_clbits = 0
        self._has_gates = False
        self._readout_after_gate: Statement | None = (
            None  # A .measure or .save that follows a gate.
        )
        self._sections = {".text": bytearray(), ".data": bytearray()}
        self._section = ".text"
        # Each with its section, its offset there, and the value of `.`.
        self._pending: list[tuple[str, int, int, Statement]] = []
        self._line = 0
        # Each with its number of operands, or None for any.
        self._directives: dict[str, tuple[int | None, Callable[..., object]]] = {
            LABEL: (1, self._label),
            TABLE_ENTRY: (2, self._table_entry),
            ".text": (0, lambda: self._enter(".text")),
            ".data": (0, lambda: self._enter(".data")),
            ".section": (1, self._enter),
            **dict.fromkeys((".globl", ".global"), (None, lambda *_: None)),
            **dict.fromkeys((".equ", ".set"), (2, self._equate)),
            **dict.fromkeys((".zero", ".space"), (1, self._space)),
            **dict.fromkeys((".align", ".p2align"), (1, self._align)),
            ".version": (1, self._version),
            ".complex": (None, self._complex),
            ".segment": (0, lambda: self._image.segments.append([])),
            ".qubits": (1, self._qubits),
            ".clbits": (None, self._clbits),
            ".measure": (2, self._measure),
            ".save": (0, self._save),
        }

    def assemble(self, source: str) -> Image:
        try:
            for statement in read_statements(source):
                self._line = statement.line
                self._mark_place()
                self._place(statement)
            for section, offset, place, statement in self._pending:
                self._line, self._symbols["."] = statement.line, place
                encoded = self._encode(statement)
                self._sections[section][offset : offset + len(encoded)] = encoded
        except AssemblyError:
            raise
        except ValueError as error:
            raise AssemblyError(str(error), self._line) from None
        image = self._image
        image.code, image.data = map(bytes, self._sections.values())
        return image

    @property
    def _content(self) -> bytearray:
        return self._sections[self._section]

    def _mark_place(self) -> None:
        self._symbols["."] = len(self._content) + (DATA_ADDRESS if self._section == ".data" else 0)

    def _integer(self, what: str, text: str, low: int, high: int) -> int:
        return in_range(what, integer(text, self._symbols), low, high)

    def _place(self, statement: Statement) -> None:
        line, name, operands = statement
        if name in self._directives:
            count, handle = self._directives[name]
            if count not in (None, len(operands)):
                raise ValueError(f"{name} takes {count} operands, got {len(operands)}")
            handle(*operands)
            if name in (".measure", ".save") and self._has_gates:
                self._readout_after_gate = statement
        elif name in _WIDTHS:
            for operand in operands:
                self._mark_place()
                self._reserve(_WIDTHS[name], Statement(line, name, [operand]))
        elif name.startswith("."):
            raise ValueError(f"unknown directive {name!r:.80}")
        elif self._section != ".text":
            raise ValueError("an instruction must be in .text, and this is in .data")
        else:
            if name in mnemonics.Q_TARGETS:
                self._note_gate()
            for real, own in mnemonics.expand(name, operands, self._symbols):
                self._reserve(mnemonics.size_of(real), Statement(line, real, own))

    def _note_gate(self) -> None:
        if (readout := self._readout_after_gate) is not None:
            raise AssemblyError(
                f"{readout.name} acts when the run has ended, so it cannot stand between gates: "
                "move it after the last one",
                readout.line,
            )
        self._has_gates = True

    def _reserve(self, size: int, statement: Statement | None = None) -> None:
        offset = len(self._content)
        if self._section == ".data":
            in_range("the bytes of .data", offset + size, 0, DATA_BYTES)
        elif statement is None or size % 4:
            raise ValueError(".text holds only instructions and .word: put this in .data")
        else:
            in_range("the bytes of .text", offset + size, 0, DATA_ADDRESS)
            self._image.lines[offset] = statement.line
        if statement is not None:
            self._pending.append((self._section, offset, self._symbols["."], statement))
        self._content.extend(bytes(size))

    def _encode(self, statement: Statement) -> bytes:
        _, name, operands = statement
        if name not in _WIDTHS:
            return mnemonics.encode(name, operands, self._symbols, self._addresses)
        limit = 1 << 8 * _WIDTHS[name]
        value = self._integer(f"a {name}", operands[0], -limit // 2, limit - 1)
        return (value % limit).to_bytes(_WIDTHS[name], "little")

    def _check_new(self, name: str) -> None:
        if name in self._symbols:
            raise ValueError(f"{name!r:.80} is already defined")
        if name in REGISTERS:
            raise ValueError(f"{name} is a register, so it cannot be a label or a symbol")

    def _label(self, name: str) -> None:
        self._check_new(name)
        if name == KICK and self._section != ".text":
            raise ValueError(f"{KICK} must be in .text, as a run starts there")
        self._symbols[name] = self._image.labels[name] = self._symbols["."]
        self._addresses.add(name)

    def _equate(self, name: str, text: str) -> None:
        self._check_new(name)
        if not name.replace(".", "_").isidentifier():
            raise ValueError(f"expected a name, got {name!r:.80}")
        if name == KICK:
            raise ValueError(f"{KICK} must be a label, as a run starts there")
        self._symbols[name] = self._integer("a symbol", text, -1 << 31, (1 << 32) - 1)
        if names_any(text, self._addresses):
            self._addresses.add(name)

    def _enter(self, section: str) -> None:
        if section not in self._sections:
            raise ValueError(f"a section must be .text or .data, got {section!r:.80}")
        self._section = section

    def _space(self, text: str) -> None:
        self._reserve(self._integer("a size", text, 0, DATA_BYTES))

    def _align(self, text: str) -> None:
        power = self._integer(
            "an alignment's power of two", text, 0, _MOST_ALIGNMENT[self._section]
        )
        padding = -len(self._content) % (1 << power)
        if self._section == ".data":
            self._reserve(padding)
        else:
            for _ in range(padding // 4):
                self._place(Statement(self._line, "nop", []))

    def _version(self, text: str) -> None:
        if text != str(FORMAT_VERSION):
            raise ValueError(f"the version of the format must be {FORMAT_VERSION}, got {text:.80}")

    def _complex(self, *texts: str) -> None:
        for text in texts:
            self._add(complex_number(text))

    def _add(self, value: complex) -> None:
        if not cmath.isfinite(value):
            raise ValueError(f"a constant must be finite, got {value}")
        if len(self._image.segments[-1]) == SEGMENT_SIZE:
            raise ValueError(f"a segment holds {SEGMENT_SIZE} constants: begin another .segment")
        self._image.segments[-1].append(value)

    def _table_entry(self, index: str, digits: str) -> None:
        if int(index) != (expected := len(self._image.segments[-1])):
            raise ValueError(f"the next entry of the table is {expected}, got {index:.80}")
        if int(digits, 16) >> 128:
            raise ValueError("an entry of the table has 128 bits, and this has more")
        self._add(constant_from_bits(int(digits, 16)))

    def _qubits(self, text: str) -> None:
        if self._image.num_qubits is not None or self._image.measurements:
            raise ValueError(".qubits must come once, before any .measure")
        self._image.num_qubits = self._integer("the number of qubits", text, 0, MOST_QUBITS)

    def _clbits(self, *texts: str) -> None:
        sizes = [self._integer("a number of clbits", text, 0, MOST_CLBITS) for text in texts]
        total = self._num_clbits + sum(sizes)
        self._num_clbits = in_range("the number of clbits", total, 0, MOST_CLBITS)
        self._image.clbit_groups += sizes

    def _measure(self, qubit: str, clbit: str) -> None:
        image = self._image
        if not self._num_clbits:
            raise ValueError(".measure needs .clbits before it")
        qubits = MOST_QUBITS if image.num_qubits is None else image.num_qubits
        measured = self._integer("a qubit", qubit, 0, qubits - 1)
        written = self._integer("a clbit", clbit, 0, self._num_clbits - 1)
        image.measurements.append((measured, written))

    def _save(self) -> None:
        self._image.saves_state = True


def assemble_image(source: str) -> Image:
    """Assemble a source without running it."""
    return _Assembler().assemble(source)
