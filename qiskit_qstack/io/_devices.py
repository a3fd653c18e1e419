"""The devices that ``--device`` names."""

import difflib
import json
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
from qiskit_qstack.cli._errors import UserError

DEVICE_FORMS = (
    "qx5, tokyo, line:N, ring:N, grid:RxC, heavy-hex:D, a JSON file of edges, "
    "or a fake backend such as fake_torino"
)
_MAX_QUBITS = 5000
_MAX_JSON_BYTES = 16 * 2**20

_Edges = list[tuple[int, int]]

# IBM QX5 is a ring folded into a ladder; Tokyo is a 4×5 grid with six crossed squares.
_QX5_RUNGS = [(qubit, 17 - qubit) for qubit in range(2, 8)]
_TOKYO_DIAGONALS = [edge for q in (1, 3, 5, 7, 11, 13) for edge in ((q, q + 6), (q + 1, q + 5))]


@dataclass(frozen=True)
class Device:
    """What to transpile for, and the fake backend behind it, if there is one."""

    name: str
    target: Target
    backend: BackendV2 | None = None


def find_device(name: str) -> Device:
    """Return the device that ``name`` describes."""
    kind, colon, size = name.strip().lower().replace("_", "-").partition(":")
    if kind == "qx5" and not colon:
        return _with_edges(name, 16, _ring(16) + _QX5_RUNGS)
    if kind == "tokyo" and not colon:
        return _with_edges(name, 20, _grid(4, 5) + _TOKYO_DIAGONALS)
    if kind in ("line", "ring", "grid", "heavy-hex") and not Path(name).is_file():
        return _with_edges(name, *_family(kind, size))
    if name.lstrip().startswith("["):
        return _from_json("--device", name)
    if Path(name).exists() or name.lower().endswith(".json"):
        with Path(name).open("rb") as file:
            data = file.read(_MAX_JSON_BYTES + 1)
        if len(data) > _MAX_JSON_BYTES:
            raise UserError(f"{name}: a device file may have at most {_MAX_JSON_BYTES >> 20} MiB")
        return _from_json(name, decode_text(data))
    return _fake_backend(name)


def _ring(size: int) -> _Edges:
    return list(pairwise([*range(size), 0] if size > 2 else range(size)))


def _grid(rows: int, columns: int) -> _Edges:
    return list(CouplingMap.from_grid(rows, columns).get_edges())


def _family(kind: str, size: str) -> tuple[int, _Edges]:
    form = {"grid": "grid:RxC", "heavy-hex": "heavy-hex:D"}.get(kind, f"{kind}:N")
    pattern = r"(\d{1,9})[x×](\d{1,9})" if kind == "grid" else r"(\d{1,9})"
    found = re.fullmatch(pattern, size.replace(" ", ""))
    if not found or 0 in map(int, found.groups()):
        raise UserError(f"--device must be {form} with positive whole numbers, got {kind}:{size}")
    number = int(found[1])
    if kind == "grid":
        return _within_limit(number * int(found[2])), _grid(number, int(found[2]))
    if kind == "heavy-hex":
        if number % 2 == 0:
            raise UserError(f"--device heavy-hex:D needs an odd distance D, got {number}")
        qubits = _within_limit((5 * number**2 - 2 * number - 1) // 2)
        return qubits, list(CouplingMap.from_heavy_hex(number).get_edges())
    return _within_limit(number), _ring(number) if kind == "ring" else list(pairwise(range(number)))


def _within_limit(qubits: int) -> int:
    if qubits > _MAX_QUBITS:
        raise UserError(f"--device may have at most {_MAX_QUBITS:,} qubits, got {qubits:,}")
    return qubits


def _from_json(name: str, text: str) -> Device:
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise UserError(f"{name} is not valid JSON: {error}") from error
    if isinstance(document, dict):
        keys = [key for key in ("edges", "coupling_map") if key in document] or list(document)
        if len(keys) != 1:
            raise UserError(f'{name} must hold one list of edges, as "edges"; got the keys {keys}')
        document = document[keys[0]]
    if not isinstance(document, list) or not document:
        raise UserError(f"{name} must list edges, as in [[0, 1], [1, 2]]; got {document!r:.60}")
    for number, edge in enumerate(document, 1):
        if not _is_edge(edge):
            raise UserError(
                f"{name}: edge {number} must be two different qubits, numbered from 0; "
                f"got {json.dumps(edge):.60}"
            )
    return _with_edges(name, _within_limit(max(map(max, document)) + 1), document)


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
    unknown = f"--device must be {DEVICE_FORMS}; got {name!r}"
    try:
        from qiskit_ibm_runtime import fake_provider
    except ImportError:
        raise UserError(f"{unknown}. Fake backends need: pip install qiskit-ibm-runtime") from None
    classes = {
        _plain_name(label): found
        for label, found in vars(fake_provider).items()
        if label.startswith("Fake") and isinstance(found, type) and issubclass(found, BackendV2)
    }
    if _plain_name(name) not in classes:
        near = difflib.get_close_matches(_plain_name(name), classes, n=1, cutoff=0.75)
        raise UserError(unknown + (f". Did you mean fake_{near[0]}?" if near else ""))
    backend = classes[_plain_name(name)]()
    return Device(backend.name, backend.target, backend)


def _plain_name(name: str) -> str:
    """FakeManilaV2, fake_manila and manila are one device."""
    return re.sub(r"[^a-z0-9]", "", name.lower()).removeprefix("fake").removesuffix("v2")
