"""Reads and writes circuits as OpenQASM 2, OpenQASM 3 or QPY."""

import io
import re
from pathlib import Path

from qiskit import QuantumCircuit, qasm2, qasm3, qpy
from qiskit.circuit.tools import pi_check
from qiskit.exceptions import QiskitError

from qiskit_qstack._common.checks import check_choice, check_int
from qiskit_qstack._common.files import decode_text

from ._errors import InputError, ParseError
from ._paths import StrPath, name_of, open_output, read_bytes, suffix_of
from ._qasm import check_angles, parse_qasm

CIRCUIT_FORMATS = ("qasm2", "qasm3", "qpy")
_MAX_FILE_MEBIBYTES = 256
_QPY_MAGIC = b"QISKIT"
_QPY_HEADER_BYTES = 10  # The magic word, the format's version and Qiskit's.
# Radians. Qiskit's OpenQASM 2 writer rounds this far to a fraction of pi, and has no option.
_ANGLE_TOLERANCE = 1e-12

_FLOAT = re.compile(r"\b\d+(?:\.\d+(?:e[+-]?\d+)?|e[+-]?\d+)")
_LINE_COMMENT = re.compile(r"(?:#|//).*")
_OPENQASM_SIGN = re.compile(r"OPENQASM|;[ \t}]*$", re.MULTILINE)
# A line that begins with a directive, a label or a Q instruction.
_ASSEMBLY_SIGN = re.compile(r"^[ \t]*(?:\.[a-z]|[\w.$]+[ \t]*:|[Qq][12]\b)", re.MULTILINE)


def read_circuit(path: StrPath, index: int | None = None) -> QuantumCircuit:
    """Read OpenQASM 2, OpenQASM 3 or QPY. The content decides the format, not the suffix.

    - Gates that Qiskit writes without defining them, such as ``sx`` and ``rzz``, are known.
    - A gate that the file defines keeps its definition. If Qiskit has a gate of that name, the
      file's is renamed ``own_NAME``, since Qiskit identifies gates by name.
    - OpenQASM 3 is read by ``qiskit-qasm3-import``, which lacks subroutines and most classical
      types. In that language ``1/2`` is 0, so such a division gives a warning.
    - Physical qubits, such as ``$3``, are read as ordinary ones, so routing may move them.
    - The limits are 256 MiB a file, 100,000 qubits and bits in all, and 100 included files.

    Args:
        path: The file, or ``"-"`` for standard input. Included files are looked for beside it,
            and a fault in one is reported at its ``include`` line.
        index: Which circuit of a QPY file that holds several.

    Raises:
        InputError: With the file, the line and the cause, if it holds no valid circuit.
    """
    circuit = read_circuit_or_assembly(path, index)
    if isinstance(circuit, str):
        raise InputError(f"{name_of(path, '<stdin>')} is assembly, which only `qstack run` takes")
    return circuit


def read_circuit_or_assembly(path: StrPath, index: int | None = None) -> QuantumCircuit | str:
    """Read a file as `read_circuit` does, but return assembly as text, for ``assemble``."""
    name = name_of(path, "<stdin>")
    position = 0 if index is None else check_int("index", index)
    data = read_bytes(path, name, "a circuit", _MAX_FILE_MEBIBYTES)
    try:
        if data.startswith(_QPY_MAGIC):
            circuits = _parse_qpy(data)
        elif _is_assembly(text := decode_text(data), suffix_of(path)):
            return text
        else:
            circuits = [parse_qasm(text, Path(path).parent, name)]
    except ParseError as error:
        place = f"{name}:{error.line}" if error.line else name
        raise InputError(f"{place}: {error}") from error
    if not circuits:
        raise InputError(f"{name} holds no circuit")
    if index is None and len(circuits) != 1:
        raise InputError(f"{name} holds {len(circuits)} circuits: choose one with `index`", "index")
    if position >= len(circuits):
        raise InputError(f"`index` must be below {len(circuits)} for {name}, got {index}", "index")
    return circuits[position]


def _is_assembly(text: str, suffix: str) -> bool:
    """Tell assembly from OpenQASM. The suffix counts only where the content shows neither."""
    code = _LINE_COMMENT.sub("", text)
    if _OPENQASM_SIGN.search(code) or "──" in code:  # A drawing's wires look like labels.
        return False
    return bool(_ASSEMBLY_SIGN.search(code)) or suffix in ("s", "asm")


def _parse_qpy(data: bytes) -> list[QuantumCircuit]:
    try:
        circuits = list(qpy.load(io.BytesIO(data)))
    except KeyboardInterrupt:
        raise
    except BaseException as error:  # A panic in Qiskit's Rust is no Exception.
        cause = str(getattr(error, "message", error)).partition("\n")[0].strip(": ")
        raise ParseError(f"this QPY file is damaged or too new ({cause})") from error
    # Qiskit reads the first of several dumps, and ignores the rest. Each begins with these bytes.
    if data.count(data[:_QPY_HEADER_BYTES]) > 1:
        raise ParseError("this file joins several QPY dumps: write one, with qpy.dump([...])")
    for circuit in circuits:
        check_angles(circuit)
    return circuits


def write_circuit(circuit: QuantumCircuit, path: StrPath, format: str | None = None) -> None:
    """Write a circuit, whole or not at all. Only QPY is exact.

    OpenQASM drops the layout and the global phase. It also writes an angle within about 1e-12 of
    zero, or of a simple fraction of π, as that value.

    Args:
        circuit: The circuit.
        path: The file, or ``"-"`` for standard output.
        format: ``"qasm2"``, ``"qasm3"`` or ``"qpy"``. By default a suffix of that name decides.
            Failing that it is OpenQASM 2, or 3 for a circuit that 2 cannot express.

    Raises:
        InputError: If the format cannot express the circuit.
    """
    name = name_of(path, "-")
    if not isinstance(circuit, QuantumCircuit):
        raise TypeError(f"circuit must be a QuantumCircuit, got {circuit!r:.80}")
    if format is not None:
        check_choice("format", format, CIRCUIT_FORMATS)
    try:
        data = _encode(circuit, format or suffix_of(path))
    except QiskitError as error:
        raise InputError(f"cannot write {name}: {error.message}") from error
    with open_output(path) as file:
        file.write(data)


def _encode(circuit: QuantumCircuit, file_format: str) -> bytes:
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
    return _version_3(circuit).encode()


def _version_3(circuit: QuantumCircuit) -> str:
    """Write angles as fractions of pi only if that moves none further than OpenQASM 2 would.

    Qiskit's OpenQASM 3 writer takes an angle within 1e-9 of such a fraction, or of 0, for it.
    """
    exact = str(qasm3.dumps(circuit, disable_constants=True))
    for angle in map(float, set(_FLOAT.findall(exact))):
        if pi_check(angle, output="qasm") != pi_check(angle, _ANGLE_TOLERANCE, output="qasm"):
            return exact
    return str(qasm3.dumps(circuit))


def _check_delays_for_version_2(circuit: QuantumCircuit) -> None:
    """Qiskit's writer drops a delay's unit, and its reader takes every delay to be in dt."""
    for instruction in circuit.data:
        if instruction.name == "delay" and instruction.operation.unit != "dt":
            raise qasm2.QASM2ExportError("OpenQASM 2 can hold a delay only in units of dt")
        if instruction.is_control_flow():
            for block in instruction.operation.blocks:
                _check_delays_for_version_2(block)
