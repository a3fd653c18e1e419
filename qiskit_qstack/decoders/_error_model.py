"""Reads the errors of a stim model from its text, which is far faster than through its objects."""

from collections.abc import Iterator
from typing import NamedTuple

import stim

from qiskit_qstack._native import _decoders

MAX_ERRORS = 100_000_000
MAX_OBSERVABLES = 1 << 20


class Symptom(NamedTuple):
    """What one piece of an error flips, each in ascending order."""

    detectors: tuple[int, ...]
    observables: tuple[int, ...]

    def __str__(self) -> str:
        return " ".join([*(f"D{d}" for d in self.detectors), *(f"L{o}" for o in self.observables)])


def check_model(dem: object) -> None:
    """Refuse what is not a model, or is too large to unroll."""
    if not isinstance(dem, stim.DetectorErrorModel):
        hint = ""
        if isinstance(dem, stim.Circuit):
            hint = ": call its detector_error_model(decompose_errors=True)"
        raise TypeError(f"dem must be a stim.DetectorErrorModel, got {type(dem).__name__}{hint}")
    for name, count, limit in (
        ("detectors", dem.num_detectors, _decoders.MAX_DETECTORS),
        ("errors", dem.num_errors, MAX_ERRORS),
        ("observables", dem.num_observables, MAX_OBSERVABLES),
    ):
        if count > limit:
            raise ValueError(f"dem must have at most {limit:,} {name}, got {count:,}")


def read_errors(dem: stim.DetectorErrorModel) -> Iterator[tuple[float, list[str]]]:
    """Yield each possible error's probability, and the text of its ``^``-separated pieces."""
    for line in str(_errors_only(dem).flattened()).splitlines():
        head, _, targets = line.partition(") ")
        if not targets:
            continue
        probability = float(head[len("error(") :])
        if probability > 0:
            yield probability, targets.split(" ^ ")


def _errors_only(dem: stim.DetectorErrorModel) -> stim.DetectorErrorModel:
    """Drop declarations, and fold loops without errors, which could take for ever to unroll."""
    lines: list[str] = []
    loops: list[tuple[int, int]] = []  # The line at which each open loop starts, and its count.
    for indented in str(dem.without_tags()).splitlines():
        line = indented.lstrip()
        if line.startswith(("error", "shift")):
            lines.append(line)
        elif line.startswith("repeat"):
            loops.append((len(lines), int(line.split()[1])))
            lines.append(line)
        elif line == "}":
            start, count = loops.pop()
            body = lines[start + 1 :]
            if count and any(text.startswith("error") for text in body):
                lines.append(line)
            else:
                shift = count * sum(int(text.split()[-1]) for text in body) if count else 0
                lines[start:] = [f"shift_detectors {min(shift, _decoders.MAX_DETECTORS)}"]
    return stim.DetectorErrorModel("\n".join(lines))


def parse_symptom(piece: str) -> Symptom:
    """Read a piece such as ``D0 D1 L0``, in which repeated targets cancel.

    Raises:
        ValueError: The piece is a hyperedge.
    """
    detectors: set[int] = set()
    observables: set[int] = set()
    for target in piece.split():
        (detectors if target[0] == "D" else observables).symmetric_difference_update(
            (int(target[1:]),)
        )
    if len(detectors) > 2:
        raise ValueError(
            f"the error model has the hyperedge {piece!r}, which flips {len(detectors)} detectors; "
            "a matching decoder takes at most 2 in each piece of an error. Make the model with "
            "detector_error_model(decompose_errors=True), or split the error with '^'"
        )
    return Symptom(tuple(sorted(detectors)), tuple(sorted(observables)))
