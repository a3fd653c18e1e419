"""The codes of the memory experiments. Their layouts and gate schedules are stim's."""

from typing import Literal, NamedTuple

import stim

from qiskit_qstack._common.checks import check_choice, check_int

Code = Literal["rotated", "planar", "repetition"]

_TASKS = {
    "rotated": "surface_code:rotated_memory_{}",
    "planar": "surface_code:unrotated_memory_{}",
    "repetition": "repetition_code:memory",
}
CODES = tuple(_TASKS)
MAX_DISTANCE = 255


def check_code(code: str, distance: int, basis: str, bases: tuple[str, ...]) -> None:
    """Refuse a code that cannot be built."""
    check_choice("code", code, CODES)
    check_int("distance", distance, 2, MAX_DISTANCE)
    check_choice("basis", basis, bases)
    if code == "repetition" and basis != "z":
        raise ValueError(f"basis must be 'z' for the repetition code, got {basis!r}")


def generate(code: str, distance: int, basis: str, rounds: int, **noise: float) -> stim.Circuit:
    """Return stim's memory circuit."""
    task = _TASKS[code].format(basis)
    return stim.Circuit.generated(task, distance=distance, rounds=rounds, **noise)


class Layout(NamedTuple):
    """A code's qubits, and one noiseless round of its checks."""

    coordinates: dict[int, list[float]]
    data: list[int]
    ancillas: list[int]
    gates: stim.Circuit
    logical: list[int]  # The data qubits of the logical operator of the basis.


def read_layout(code: str, distance: int, basis: str) -> Layout:
    """Take a layout from stim's one-round circuit."""
    circuit = generate(code, distance, basis, 1)
    gates = stim.Circuit()
    targets = {}
    for instruction in circuit:
        if instruction.name in ("H", "CX", "TICK"):
            gates.append(instruction)
        targets[instruction.name] = [target.value for target in instruction.targets_copy()]
    data, ancillas = targets["MX" if basis == "x" else "M"], targets["MR"]
    coordinates = circuit.get_final_qubit_coordinates() or {q: [q] for q in data + ancillas}
    logical = [data[lookback] for lookback in targets["OBSERVABLE_INCLUDE"]]
    return Layout(coordinates, data, ancillas, gates, logical)
