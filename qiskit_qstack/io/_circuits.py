"""Reads and writes circuits as OpenQASM 2, OpenQASM 3 or QPY."""

import io
import re
import sys
from pathlib import Path

import click
from qiskit import QuantumCircuit, qasm2, qasm3, qpy
from qiskit.exceptions import QiskitError

from qiskit_qstack._common.files import decode_text, write_whole
from qiskit_qstack.cli._errors import UserError, reported
from qiskit_qstack.io._qasm import QasmError, parse_qasm

FORMATS = ("qasm2", "qasm3", "qpy")
_MAX_FILE_BYTES = 256 * 2**20

_LINE_COMMENT = re.compile(r"(?:#|//).*")
_OPENQASM_SIGN = re.compile(r"OPENQASM|;[ \t}]*$", re.MULTILINE)
# A line that begins with a directive, a label or a Q instruction.
_ASSEMBLY_SIGN = re.compile(r"^[ \t]*(?:\.[a-z]|[\w.$]+[ \t]*:|[Qq][12]\b)", re.MULTILINE)

file_argument = click.argument("file", type=click.Path(allow_dash=True))
index_option = click.option(
    "--index", type=click.IntRange(min=0), help="Which circuit of a QPY file that holds several."
)


def place_in(file: str, line: int | None = None) -> str:
    """Name a file, or one of its lines, for a message."""
    return ("<stdin>" if file == "-" else file) + (f":{line}" if line else "")


def read_bytes(file: str) -> bytes:
    """Read a file, or standard input for ``-``."""
    with click.open_file(file, "rb") as stream:
        data: bytes = stream.read(_MAX_FILE_BYTES + 1)
    if len(data) > _MAX_FILE_BYTES:
        raise UserError(
            f"{place_in(file)}: a circuit file may have at most {_MAX_FILE_BYTES >> 20} MiB"
        )
    return data


def is_assembly(file: str, data: bytes) -> bool:
    """Tell assembly from a circuit. The suffix counts only where the content shows neither."""
    if data.startswith(b"QISKIT"):
        return False
    code = _LINE_COMMENT.sub("", decode_text(data))
    if _OPENQASM_SIGN.search(code):
        return False
    return bool(_ASSEMBLY_SIGN.search(code)) or Path(file).suffix.lower() in (".s", ".asm")


def read_circuit(file: str, index: int | None = None) -> QuantumCircuit:
    """Read a file, or standard input for ``-``. The content decides the format, not the suffix."""
    data = read_bytes(file)
    if is_assembly(file, data):
        raise UserError(f"{place_in(file)} is assembly, which only `qstack run` takes")
    return parse_circuit(file, data, index)


def parse_circuit(file: str, data: bytes, index: int | None) -> QuantumCircuit:
    """Return the circuit that a file's bytes hold."""
    name = place_in(file)
    if data.startswith(b"QISKIT"):
        circuits = _read_qpy(name, data)
    else:
        try:
            circuits = [parse_qasm(decode_text(data), Path(file).parent)]
        except QasmError as error:
            raise UserError(f"{place_in(file, error.line)}: {error}") from error
    if not circuits:
        raise UserError(f"{name} holds no circuit")
    if index is None and len(circuits) != 1:
        raise UserError(f"{name} holds {len(circuits)} circuits: choose one with --index")
    if (index or 0) >= len(circuits):
        raise UserError(f"--index must be below {len(circuits)} for {name}, got {index}")
    return circuits[index or 0]


def _read_qpy(name: str, data: bytes) -> list[QuantumCircuit]:
    try:
        return list(qpy.load(io.BytesIO(data)))
    except KeyboardInterrupt:
        raise
    except BaseException as error:  # A panic in Qiskit's Rust is no Exception.
        cause = str(getattr(error, "message", error)).partition("\n")[0].strip(": ")
        raise UserError(f"{name}: this QPY file is damaged or too new ({cause})") from error


def write_circuit(circuit: QuantumCircuit, file: str, file_format: str | None = None) -> None:
    """Write a file, or standard output for ``-``.

    With no format, the suffix decides; failing that, OpenQASM 2 serves if it can, and else 3.
    """
    suffix = Path(file).suffix.lower().removeprefix(".")
    file_format = file_format or (suffix if suffix in FORMATS else None)
    with reported(QiskitError, prefix=f"cannot write {file}: "):
        data = _encode(circuit, file_format)
    if file == "-":
        sys.stdout.buffer.write(data)
        sys.stdout.buffer.flush()
    else:
        with write_whole(file) as stream:
            stream.write(data)


def _encode(circuit: QuantumCircuit, file_format: str | None) -> bytes:
    if file_format == "qpy":
        buffer = io.BytesIO()
        qpy.dump(circuit, buffer)
        return buffer.getvalue()
    if file_format != "qasm3":
        try:
            _check_delays_for_version_2(circuit)
            return f"{qasm2.dumps(circuit)}\n".encode()
        except qasm2.QASM2ExportError:
            if file_format == "qasm2":
                raise
    return str(qasm3.dumps(circuit)).encode()


def _check_delays_for_version_2(circuit: QuantumCircuit) -> None:
    """Qiskit's writer drops a delay's unit, and its reader takes every delay to be in dt."""
    for instruction in circuit.data:
        if instruction.name == "delay" and instruction.operation.unit != "dt":
            raise qasm2.QASM2ExportError("OpenQASM 2 can hold a delay only in units of dt")
        if instruction.is_control_flow():
            for block in instruction.operation.blocks:
                _check_delays_for_version_2(block)
