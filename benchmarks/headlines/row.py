"""One row of the headline table, and the checks of what a row needs."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib.util import find_spec
from pathlib import Path
from statistics import geometric_mean


@dataclass(frozen=True)
class Row:
    """Our figure as a multiple of a peer's."""

    task: str
    peer: str
    measure: str  # Such as "speed" or "two-qubit gates".
    mean: float
    worst: float
    worst_case: str
    higher_is_better: bool = True
    ratios: dict[str, float] = field(default_factory=dict)  # By family.

    @classmethod
    def from_ratios(
        cls,
        task: str,
        peer: str,
        measure: str,
        ratios: Mapping[str, float],
        *,
        higher_is_better: bool = True,
    ) -> "Row":
        """Take the geometric mean over families, and find the one that suits us least."""
        ratios = {family: float(ratio) for family, ratio in ratios.items()}
        worst = (min if higher_is_better else max)(ratios, key=ratios.__getitem__)
        mean = geometric_mean(ratios.values())
        return cls(task, peer, measure, mean, ratios[worst], worst, higher_is_better, ratios)


def multiple(ratio: float) -> str:
    return f"{ratio:,.{2 if ratio < 1.5 else 1 if ratio < 10 else 0}f}×"


class MissingError(Exception):
    """A row lacks a peer or its data."""


def need_peers(*modules: str) -> None:
    if absent := [module for module in modules if find_spec(module) is None]:
        raise MissingError(f"it needs {' and '.join(absent)}: run `make benchmark-peers`")


def need_data(data: Path | None, *folders: str) -> None:
    if absent := [f"{name}/" for name in folders if data is None or not (data / name).is_dir()]:
        raise MissingError(f"it needs {' and '.join(absent)} in the folder of --data, got {data}")
