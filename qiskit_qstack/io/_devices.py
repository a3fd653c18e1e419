"""Builds a transpiler target from a file of edges, or from the name of a graph or fake backend."""

import difflib
import json
import os
import re
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

from qiskit.circuit import CONTROL_FLOW_OP_NAMES, get_control_flow_name_mapping
from qiskit.providers import BackendV2
from qiskit.transpiler import CouplingMap, Target

from qiskit_qstack._common.files import decode_text

from ._edge_lists import is_edge_list, parse_edge_list
from ._errors import InputError, ParseError, warn
from ._literals import Call, parse_literal, stated_size
from ._paths import StrPath, name_of, read_bytes
from ._text import plain_characters, rejoin_wrapped, without_comments, without_fences

DEVICE_FORMS = (
    "qx5, tokyo, line:N, ring:N, grid:RxC, heavy-hex:D, a JSON file of edges, "
    "or a fake backend such as fake_torino"
)
_MAX_QUBITS = 5000
_MAX_FILE_MEBIBYTES = 16
# A backend's configuration has these beside its edges.
_UNREAD_KEYS = ("basis_gates", "gates", "directed", "faulty_qubits")
_SET_OF_PAIRS = re.compile(r"\s*\{\([^:{}]*\}\s*")

_Edges = list[tuple[int, int]]

# IBM QX5 is a ring folded into a ladder; Tokyo is a 4×5 grid with six crossed squares.
_QX5_RUNGS = [(qubit, 17 - qubit) for qubit in range(2, 8)]
_TOKYO_DIAGONALS = [edge for q in (1, 3, 5, 7, 11, 13) for edge in ((q, q + 6), (q + 1, q + 5))]


@dataclass(frozen=True)
class Device:
    """What `find_device` returns.

    Attributes:
        name: Its name, for messages.
        target: What to transpile for.
        backend: The fake backend behind it, if there is one, whose noise can be simulated.
    """

    name: str
    target: Target
    backend: BackendV2 | None = None


def read_device(path: StrPath) -> Target:
    """Read a device's edges, as a target for ``transpile(circuit, target=...)``.

    The target has ``u3`` and ``cx``, in both directions of every edge, and control flow. Qubits
    are numbered from 0. A table with more than two columns needs a header that names the qubits,
    as in ``source,target,error``. Its other columns are left out, with a warning.

    Args:
        path: A file of edges as JSON, as Python prints them, or one to a line. A JSON object
            holds them as ``"edges"`` or ``"coupling_map"``, and may give ``"num_qubits"``. A
            string may also be ``"-"`` for standard input, or anything that `find_device` takes.

    Raises:
        InputError: If the file or the description is no device.

    Examples:
        >>> read_device("grid:2x3").num_qubits
        6
    """
    return find_device(path).target


def find_device(device: StrPath) -> Device:
    """Return the device that a path or a description gives.

    Args:
        device: One of these, with at most 5,000 qubits:

            - ``qx5`` or ``tokyo``: the graphs of IBM QX5 (16 qubits) and QX20 (20 qubits).
            - ``line:N``, ``ring:N`` or ``grid:RxC``.
            - ``heavy-hex:D``: the graph of odd distance D, with (5D² − 2D − 1)/2 qubits.
            - A file as for `read_device`, or a list of edges as text.
            - A fake backend such as ``fake_torino``, which keeps its own gates and error rates.
              It needs ``qiskit-ibm-runtime``.
    """
    name = name_of(device)
    if not isinstance(device, str) or device == "-":
        return _from_file(device, name)
    kind, colon, size = name.strip().lower().replace("_", "-").partition(":")
    if kind == "qx5" and not colon:
        return _with_edges(name, 16, _ring(16) + _QX5_RUNGS)
    if kind == "tokyo" and not colon:
        return _with_edges(name, 20, _grid(4, 5) + _TOKYO_DIAGONALS)
    if kind in ("line", "ring", "grid", "heavy-hex") and not os.path.isfile(name):
        return _with_edges(name, *_family(kind, size))
    if name.lstrip().startswith("["):
        return _from_text("`device`", name, argument="device")
    if os.path.exists(name) or Path(name).suffix or os.sep in name:
        return _from_file(name, name)
    return _fake_backend(name)


def _bad_device(problem: str) -> InputError:
    return InputError(f"`device` {problem}", "device")


def _ring(size: int) -> _Edges:
    return list(pairwise([*range(size), 0] if size > 2 else range(size)))


def _grid(rows: int, columns: int) -> _Edges:
    return list(CouplingMap.from_grid(rows, columns).get_edges())


def _family(kind: str, size: str) -> tuple[int, _Edges]:
    form = {"grid": "grid:RxC", "heavy-hex": "heavy-hex:D"}.get(kind, f"{kind}:N")
    pattern = r"(\d{1,9})[x×](\d{1,9})" if kind == "grid" else r"(\d{1,9})"
    found = re.fullmatch(pattern, size.replace(" ", ""))
    if not found or 0 in map(int, found.groups()):
        raise _bad_device(f"must be {form} with positive whole numbers, got {kind}:{size}")
    number = int(found[1])
    if kind == "grid":
        return _within_limit(number * int(found[2])), _grid(number, int(found[2]))
    if kind == "heavy-hex":
        if number % 2 == 0:
            raise _bad_device(f"heavy-hex:D needs an odd distance D, got {number}")
        qubits = _within_limit((5 * number**2 - 2 * number - 1) // 2)
        return qubits, list(CouplingMap.from_heavy_hex(number).get_edges())
    return _within_limit(number), _ring(number) if kind == "ring" else list(pairwise(range(number)))


def _within_limit(qubits: int) -> int:
    if qubits > _MAX_QUBITS:
        raise _bad_device(f"may have at most {_MAX_QUBITS:,} qubits, got {qubits:,}")
    return qubits


def _from_file(path: StrPath, name: str) -> Device:
    return _from_text(name, decode_text(read_bytes(path, name, "a device", _MAX_FILE_MEBIBYTES)))


def _from_text(name: str, text: str, argument: str | None = None) -> Device:
    try:
        document = _parse(name, without_comments(without_fences(plain_characters(text))))
        stated = stated_size(document, "qubits") if isinstance(document, dict) else None
    except ParseError as error:
        cause = f"line {error.line}: {error}" if error.line else error
        raise InputError(
            f"{name} is not valid JSON or a list of edges: {cause}", argument
        ) from None
    edges = _edges_entry(name, document) if isinstance(document, dict) else document
    if not isinstance(edges, list) or not edges:
        raise InputError(
            f"{name} must list edges, as in [[0, 1], [1, 2]]; got {edges!r:.60}", argument
        )
    edges = [list(map(_whole, edge)) if isinstance(edge, list) else edge for edge in edges]
    for number, edge in enumerate(edges, 1):
        if not _is_edge(edge):
            raise InputError(
                f"{name}: edge {number} must be two different qubits, numbered from 0; "
                f"got {json.dumps(edge, default=str):.60}",
                argument,
            )
    needed = max(map(max, edges)) + 1
    if stated and stated < needed:
        raise InputError(
            f"{name} states {stated:,} qubits, but an edge has qubit {needed - 1:,}. "
            "Qubits are numbered from 0"
        )
    if not stated and min(map(min, edges)) == 1:
        warn(f"{name}: qubit 0 has no edge, and the device has {needed:,} qubits, numbered from 0")
    return _with_edges("--device" if argument else name, _within_limit(stated or needed), edges)


def _parse(name: str, text: str) -> Any:
    """Parse JSON or a printout, or else a table of one edge a line."""
    if is_edge_list(text):
        rows, notes = parse_edge_list(text)
        for note in notes:
            warn(f"{name}: {note}")
        return rows
    if _SET_OF_PAIRS.fullmatch(text):
        text = text.replace("{", "[").replace("}", "]")
    value = parse_literal(rejoin_wrapped(text)).value
    is_wrapped = isinstance(value, Call) and value.name in ("CouplingMap", "EdgeView")
    return value.arguments[0] if is_wrapped and value.arguments else value


def _whole(qubit: Any) -> Any:
    """Whole numbers become integers: ``np.savetxt`` writes 1 as 1.0e+00, and JSON may quote it."""
    if isinstance(qubit, str) and re.fullmatch(r"\d{1,9}", qubit):
        return int(qubit)
    return int(qubit) if isinstance(qubit, float) and qubit.is_integer() else qubit


def _edges_entry(name: str, document: dict[Any, Any]) -> Any:
    keys = [key for key in ("edges", "coupling_map") if key in document] or list(document)
    if len(keys) != 1:
        raise InputError(f'{name} must hold one list of edges, as "edges"; got the keys {keys}')
    if unread := [key for key in _UNREAD_KEYS if document.get(key) and key != keys[0]]:
        warn(f"{name}: left out {', '.join(unread)}; the device has u3, and cx both ways")
    return document[keys[0]]


def _is_edge(edge: Any) -> bool:
    return (
        isinstance(edge, list)
        and len(edge) == 2
        and all(type(qubit) is int and qubit >= 0 for qubit in edge)
        and edge[0] != edge[1]
    )


def _with_edges(name: str, qubits: int, edges: Iterable[tuple[int, int]]) -> Device:
    coupling = CouplingMap()
    for qubit in range(qubits):
        coupling.add_physical_qubit(qubit)
    for pair in sorted({pair for a, b in edges for pair in ((a, b), (b, a))}):
        coupling.add_edge(*pair)
    # Every OpenQASM 2 reader knows u3 and cx.
    gates = ["u3", "measure", "reset", "delay", *(["cx"] if qubits > 1 else [])]
    target = Target.from_configuration(
        gates + sorted(CONTROL_FLOW_OP_NAMES),
        qubits,
        coupling,
        custom_name_mapping=get_control_flow_name_mapping(),
    )
    return Device(name, target)


def _fake_backend(name: str) -> Device:
    unknown = f"must be {DEVICE_FORMS}; got {name!r}"
    try:
        from qiskit_ibm_runtime import fake_provider
    except ImportError:
        if name.strip().lower().startswith("fake"):
            raise _bad_device(
                f"{name} needs IBM's fake backends: pip install qiskit-ibm-runtime"
            ) from None
        raise _bad_device(
            f"{unknown}. Fake backends need: pip install qiskit-ibm-runtime"
        ) from None
    classes = {
        _plain_name(label): found
        for label, found in vars(fake_provider).items()
        if label.startswith("Fake") and isinstance(found, type) and issubclass(found, BackendV2)
    }
    if _plain_name(name) not in classes:
        near = difflib.get_close_matches(_plain_name(name), classes, n=1, cutoff=0.75)
        raise _bad_device(unknown + (f". Did you mean fake_{near[0]}?" if near else ""))
    backend = classes[_plain_name(name)]()
    return Device(backend.name, backend.target, backend)


def _plain_name(name: str) -> str:
    """FakeManilaV2, fake_manila and manila are one device."""
    return re.sub(r"[^a-z0-9]", "", name.lower()).removeprefix("fake").removesuffix("v2")
