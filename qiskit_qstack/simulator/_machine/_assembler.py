"""Turns a source into an image, in two passes."""

import cmath
from collections import ChainMap
from collections.abc import Callable

from qiskit_qstack.simulator._machine import _mnemonics
from qiskit_qstack.simulator._machine._format import MOST_QUBITS, SEGMENT_SIZE, constant_from_bits
from qiskit_qstack.simulator._machine._image import (
    DATA_ADDRESS,
    DATA_BYTES,
    FORMAT_VERSION,
    KICK,
    AssemblyError,
    Image,
)
from qiskit_qstack.simulator._machine._operands import complex_number, in_range, integer
from qiskit_qstack.simulator._machine._rv32i import REGISTERS
from qiskit_qstack.simulator._machine._statements import (
    LABEL,
    TABLE_ENTRY,
    Statement,
    read_statements,
)

_WIDTHS = {".byte": 1, ".half": 2, ".word": 4}
_MOST_CLBITS = 1 << 16


class _Assembler:
    """The first pass places every statement and label. The second encodes."""

    def __init__(self) -> None:
        self._image = Image()
        self._labels = {".": 0}
        self._constants: dict[str, int] = {}
        self._symbols = ChainMap(self._labels, self._constants)
        self._sections = {".text": bytearray(), ".data": bytearray()}
        self._section = ".text"
        self._pending: list[tuple[str, int, Statement]] = []  # With its section and offset.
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
            ".complex": (None, lambda *texts: [self._add(complex_number(x)) for x in texts]),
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
                self._labels["."] = self._address(self._section, len(self._content))
                self._place(statement)
            for section, offset, statement in self._pending:
                self._line, self._labels["."] = statement.line, self._address(section, offset)
                encoded = self._encode(statement)
                self._sections[section][offset : offset + len(encoded)] = encoded
        except AssemblyError:
            raise
        except ValueError as error:
            raise AssemblyError(str(error), self._line) from None
        image = self._image
        image.code, image.data = map(bytes, self._sections.values())
        image.labels = {name: at for name, at in self._labels.items() if name != "."}
        return image

    @property
    def _content(self) -> bytearray:
        return self._sections[self._section]

    @staticmethod
    def _address(section: str, offset: int) -> int:
        return offset + (DATA_ADDRESS if section == ".data" else 0)

    def _integer(self, what: str, text: str, low: int, high: int) -> int:
        return in_range(what, integer(text, self._symbols), low, high)

    def _place(self, statement: Statement) -> None:
        line, name, operands = statement
        if name in self._directives:
            count, handle = self._directives[name]
            if count not in (None, len(operands)):
                raise ValueError(f"{name} takes {count} operands, got {len(operands)}")
            handle(*operands)
        elif name in _WIDTHS:
            for operand in operands:
                self._reserve(_WIDTHS[name], Statement(line, name, [operand]))
        elif name.startswith("."):
            raise ValueError(f"unknown directive {name!r:.80}")
        elif self._section != ".text":
            raise ValueError("an instruction must be in .text, and this is in .data")
        else:
            for real, own in _mnemonics.expand(name, operands, self._symbols):
                self._reserve(_mnemonics.size_of(real), Statement(line, real, own))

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
            self._pending.append((self._section, offset, statement))
        self._content.extend(bytes(size))

    def _encode(self, statement: Statement) -> bytes:
        _, name, operands = statement
        if name not in _WIDTHS:
            return _mnemonics.encode(name, operands, self._labels, self._constants)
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
        self._labels[name] = self._labels["."]

    def _equate(self, name: str, text: str) -> None:
        self._check_new(name)
        if not name.replace(".", "_").isidentifier():
            raise ValueError(f"expected a name, got {name!r:.80}")
        self._constants[name] = self._integer("a symbol", text, -1 << 31, (1 << 32) - 1)

    def _enter(self, section: str) -> None:
        if section not in self._sections:
            raise ValueError(f"a section must be .text or .data, got {section!r:.80}")
        self._section = section

    def _space(self, text: str) -> None:
        self._reserve(self._integer("a size", text, 0, DATA_BYTES))

    def _align(self, text: str) -> None:
        padding = -len(self._content) % (1 << self._integer("an alignment", text, 0, 12))
        if self._section == ".data":
            self._reserve(padding)
        else:
            for _ in range(padding // 4):
                self._place(Statement(self._line, "nop", []))

    def _version(self, text: str) -> None:
        if text != str(FORMAT_VERSION):
            raise ValueError(f"the version of the format must be {FORMAT_VERSION}, got {text:.80}")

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
        groups = self._image.clbit_groups
        groups += (self._integer("a number of clbits", text, 0, _MOST_CLBITS) for text in texts)
        in_range("the number of clbits", sum(groups), 0, _MOST_CLBITS)

    def _measure(self, qubit: str, clbit: str) -> None:
        image = self._image
        if not sum(image.clbit_groups):
            raise ValueError(".measure needs .clbits before it")
        qubits = MOST_QUBITS if image.num_qubits is None else image.num_qubits
        measured = self._integer("a qubit", qubit, 0, qubits - 1)
        written = self._integer("a clbit", clbit, 0, sum(image.clbit_groups) - 1)
        image.measurements.append((measured, written))

    def _save(self) -> None:
        self._image.saves_state = True


def assemble_image(source: str) -> Image:
    """Assemble a source without running it."""
    return _Assembler().assemble(source)
