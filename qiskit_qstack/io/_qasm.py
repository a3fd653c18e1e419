"""OpenQASM 2 and 3 text as a circuit, with every fault traced to its line."""

import ast
import contextlib
import io
import math
import os
import re
from pathlib import Path
from typing import Any

from qiskit import QuantumCircuit, qasm2
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.transpiler.passes.synthesis.plugin import HighLevelSynthesisPluginManager

from qiskit_qstack._common.files import decode_text

from ._errors import ParseError, warn
from ._text import line_at, without_fences

_MAX_BITS = 100_000
_MAX_INCLUDES = 100

_COMMENT = re.compile(r'("[^"\n]*")|//[^\n]*|/\*.*?(?:\*/|\Z)', re.DOTALL)
_QUOTED_PROGRAM = re.compile(r"""(['"])OPENQASM.*\1""")
_DRAWING = re.compile("─[─┤■]")
_VERSION = re.compile(r"\s*OPENQASM\s+(\d+)")
_ONLY_IN_VERSION_3 = re.compile(r"stdgates\.inc|\b(?:qu)?bit\s*\[|\bqubit\s+\w+\s*;|\$\d")
_INCLUDE = re.compile(r"""\binclude[ \t]*["']([^"'\n]*)["'][ \t]*;""")
_STANDARD_INCLUDES = ("qelib1.inc", "stdgates.inc")
_REGISTER = re.compile(r"\b(?:[qc]reg\s+\w+|qubit|bit)\s*\[\s*(\d+)\s*\]")
_PHYSICAL_QUBIT = re.compile(r"\$(\d+)")
_HUGE_INDEX = re.compile(r"[\[$]\s*\d{10}")
# Besides the standard gates, and those that have a synthesis plugin.
_SPECIAL_NAMES = ("unitary", "diagonal", "multiplexer", "initialize", "store")
_SPECIAL_PREFIXES = ("mc", "save_", "set_", "pauli_product_")


def parse_qasm(text: str, folder: Path, name: str) -> QuantumCircuit:
    """Parse either version, with its included files looked up in ``folder``.

    ``name`` names the file in warnings.
    """
    text = _inline_includes(_without_comments(_as_typed(text)), folder)
    if not text.strip():
        raise ParseError("expected an OpenQASM program, got an empty file")
    if found := _DRAWING.search(text):
        raise ParseError("this is a circuit's drawing: save qasm3.dumps(circuit)", _line_of(found))
    _check_sizes(text)
    text = _rename_redefined_gates(text)
    version = _VERSION.match(text)
    is_version_3 = version[1] != "2" if version else _ONLY_IN_VERSION_3.search(text)
    circuit = _parse_version_3(text, name) if is_version_3 else _parse_version_2(text)
    _check_total(circuit.width())  # A size may be an expression, which the text does not show.
    check_angles(circuit)
    return circuit


def _as_typed(text: str) -> str:
    """Undo a Markdown block, curly quotes, and the quoting of a string that a notebook showed."""
    if _QUOTED_PROGRAM.fullmatch(text.strip()):
        with contextlib.suppress(ValueError, SyntaxError):
            text = str(ast.literal_eval(text.strip()))
    return without_fences(text).translate(str.maketrans("“”−", '""-'))


def _without_comments(text: str) -> str:
    return _COMMENT.sub(lambda found: found[1] or " " + "\n" * found[0].count("\n"), text)


def _line_of(found: re.Match[str]) -> int:
    return line_at(found.string, found.start())


def _inline_includes(text: str, folder: Path) -> str:
    """Put each included file on its own statement's line, decoded as the main file was."""
    for _ in range(_MAX_INCLUDES + 1):
        found = next((f for f in _INCLUDE.finditer(text) if f[1] not in _STANDARD_INCLUDES), None)
        if found is None:
            return text
        if not os.path.isfile(folder / found[1]):  # Path.is_file raises if the name is too long.
            cause = f"the included file {found[1]!r:.200} is not in {folder}"
            raise ParseError(cause, _line_of(found))
        included = _without_comments(decode_text((folder / found[1]).read_bytes()))
        text = text[: found.start()] + included.replace("\n", " ") + text[found.end() :]
    raise ParseError(f"at most {_MAX_INCLUDES} files may be included: does one include itself?")


def _check_sizes(text: str) -> None:
    if found := _HUGE_INDEX.search(text):
        raise ParseError(f"an index or size must be at most {_MAX_BITS:,}", _line_of(found))
    total = 0
    for found in _REGISTER.finditer(text):
        total += int(found[1])
        _check_total(total, found)
    for found in _PHYSICAL_QUBIT.finditer(text):
        _check_total(total + int(found[1]) + 1, found)


def _check_total(total: int, place: re.Match[str] | None = None) -> None:
    if total > _MAX_BITS:
        cause = f"a circuit may have {_MAX_BITS:,} bits and qubits in all, got {total:,}"
        raise ParseError(cause, _line_of(place) if place else None)


def _rename_redefined_gates(text: str) -> str:
    """Qiskit goes by a gate's name, and would take a file's own ``swap`` for the standard one."""
    defined = set(re.findall(r"\bgate\s+(\w+)", text))
    if not defined:
        return text
    known = {*get_standard_gate_name_mapping(), *_SPECIAL_NAMES}
    known |= {instruction.name for instruction in qasm2.LEGACY_CUSTOM_INSTRUCTIONS}
    plugins = HighLevelSynthesisPluginManager()
    for name in sorted(defined):
        if name in known or name.startswith(_SPECIAL_PREFIXES) or plugins.method_names(name):
            fresh = f"own_{name}"
            while fresh in text:
                fresh += "_"
            text = re.sub(rf"\b{name}\b", fresh, text)
    return text


def _parse_version_2(text: str) -> QuantumCircuit:
    # Qiskit's additions to qelib1.inc, such as p and u, are valid names for a file's registers.
    registers = set(re.findall(r"\b[qc]reg\s+(\w+)", text))
    gates = [gate for gate in qasm2.LEGACY_CUSTOM_INSTRUCTIONS if gate.name not in registers]
    try:
        return qasm2.loads(
            text,
            include_path=(),
            custom_instructions=gates,
            custom_classical=qasm2.LEGACY_CUSTOM_CLASSICAL,
        )
    except qasm2.QASM2ParseError as error:
        raise _located(error.message) from error
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # Qiskit's Rust panics on a version of 20 digits, for one.
        raise ParseError(_cause(error)) from error


def _parse_version_3(text: str, name: str) -> QuantumCircuit:
    import openqasm3
    from qiskit_qasm3_import.converter import ConvertVisitor

    from ._qasm3 import keep_argument_order, truncated_divisions

    class LineTracker(ConvertVisitor):
        line: int | None = None

        def visit(self, node: Any, context: Any = None) -> Any:
            if node.span is not None:
                self.line = node.span.start_line
            return super().visit(node, context)

    # ANTLR gives the place and cause of a syntax error only by printing them.
    printed, converter = io.StringIO(), LineTracker()
    try:
        with contextlib.redirect_stderr(printed):
            program = openqasm3.parse(text)
        keep_argument_order(program)
        divisions = list(truncated_divisions(program))
        circuit = converter.convert(program).circuit
    except Exception as error:  # The importer lets IndexError, TypeError and others through.
        message = printed.getvalue().strip() or _unexpected_token(error) or _cause(error)
        raise _located(message, converter.line) from error
    if divisions:
        (line, note), more = divisions[0], len(divisions) - 1
        warn(f"{name}:{line}: {note}" + (f" ({more:,} more like it follow)" if more else ""))
    return circuit


def _unexpected_token(error: Exception) -> str | None:
    """For a missing bracket or the like, ANTLR prints nothing and the error says "parse failed"."""
    for mismatch in getattr(error.__cause__, "args", ()):
        if token := getattr(mismatch, "offendingToken", None):
            found = "end of file" if token.text == "<EOF>" else repr(token.text)
            return f"line {token.line}:{token.column} unexpected {found}"
    return None


def _cause(error: BaseException) -> str:
    return str(getattr(error, "message", None) or error)


def _located(message: str, line: int | None = None) -> ParseError:
    place = re.match(r"(?:<input>:|line |L)?(\d+)[,:]C?\d+:? ", message)
    if place:
        return ParseError(message[place.end() :], int(place[1]))
    return ParseError(message, line)


def check_angles(circuit: QuantumCircuit) -> None:
    """Refuse an infinite or undefined angle, in any block."""
    for instruction in circuit.data:
        for value in instruction.params:
            if isinstance(value, QuantumCircuit):
                check_angles(value)
            elif isinstance(value, float) and not math.isfinite(value):
                raise ParseError(f"the angles of {instruction.name} must be finite, got {value}")
