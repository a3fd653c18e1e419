"""An estimate, and its table for terminals and notebooks."""

import html
import textwrap
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

from qiskit_qstack.surgery._machine.distillation import FactoryDesign
from qiskit_qstack.surgery._machine.physical import Machine
from qiskit_qstack.surgery._reading.rotations import Synthesis

_TIME_UNITS = (
    ("years", 365.25 * 86400),
    ("days", 86400),
    ("hours", 3600),
    ("min", 60),
    ("s", 1),
    ("ms", 1e-3),
    ("µs", 1e-6),
    ("ns", 1e-9),
)
_LINE_WIDTH = 100

Row = Sequence[str]


@dataclass(frozen=True, kw_only=True, repr=False)
class Estimate:
    """What `estimate` returns. It prints as a table, with its assumptions.

    Attributes:
        distance: The code distance of the patches and corridors.
        logical_qubits: The circuit's qubits and any work qubits.
        beats: The length of the run, in beats of ``distance`` code cycles.
        magic_states: The T states consumed.
        rotations: The rotations that are synthesised.
        t_per_rotation: The T states of each.
        factories: How many make those states.
        factory: Their design, or None if the circuit needs none.
        qubits_by_use: The physical qubits of patches, corridors and factories.
        seconds_by_cause: The time, divided along the chain of instructions that ends last.
        failure_by_cause: The probability of failure from each source.
        machine: As given.
        error_budget: As given.
        synthesis: As given.
    """

    distance: int
    logical_qubits: int
    beats: int
    magic_states: int
    rotations: int
    t_per_rotation: int
    factories: int
    factory: FactoryDesign | None
    qubits_by_use: dict[str, int]
    seconds_by_cause: dict[str, float]
    failure_by_cause: dict[str, float]
    machine: Machine
    error_budget: float
    synthesis: Synthesis

    @property
    def physical_qubits(self) -> int:
        """The qubits of all patches, corridors and factories."""
        return sum(self.qubits_by_use.values())

    @property
    def seconds(self) -> float:
        """The time of one run."""
        return self.beats * self.distance * self.machine.cycle_time

    @property
    def failure_probability(self) -> float:
        """The sum over all sources of failure, which is at most the budget."""
        return sum(self.failure_by_cause.values())

    def to_dict(self) -> dict[str, Any]:
        """Return all figures and assumptions, in types that JSON takes."""
        totals = ("physical_qubits", "seconds", "failure_probability")
        return {name: getattr(self, name) for name in totals} | asdict(self)

    def __repr__(self) -> str:
        tables = ["\n".join(_align(rows)) for rows in self._tables()]
        notes = [
            textwrap.fill(
                note,
                _LINE_WIDTH,
                initial_indent="- ",
                subsequent_indent="  ",
                break_on_hyphens=False,
            )
            for note in self._assumptions()
        ]
        return "\n\n".join([*tables, "\n".join(["Assumptions", *notes])])

    def _repr_html_(self) -> str:
        tables = "".join(
            f"<table>{''.join(map(_html_row, rows))}</table>" for rows in self._tables()
        )
        notes = "".join(f"<li>{html.escape(note)}</li>" for note in self._assumptions())
        return f"{tables}<p><b>Assumptions</b></p><ul>{notes}</ul>"

    def _tables(self) -> list[list[Row]]:
        """Return rows of cells. A row whose first cell is indented belongs to the one above."""
        return [
            [
                *_section("Physical qubits", self.qubits_by_use, "{:,}".format),
                *_section("Time", self.seconds_by_cause, format_seconds),
                *_section("Failure probability", self.failure_by_cause, "{:.1e}".format),
                ("Code distance", str(self.distance), ""),
                ("Logical qubits", f"{self.logical_qubits:,}", ""),
                ("Magic states", f"{self.magic_states:,}", ""),
                ("Factories", f"{self.factories:,}", ""),
            ]
        ]

    def _assumptions(self) -> list[str]:
        machine, factory = self.machine, self.factory
        law = f"{machine.prefactor:.3g} (p/{machine.threshold:.3g})^((d+1)/2)"
        notes = [
            f"Physical error rate p = {machine.error_rate:g}, code cycle "
            f"{format_seconds(machine.cycle_time)}, reaction time "
            f"{format_seconds(machine.reaction_time)}, error budget {self.error_budget:g}.",
            f"In a beat of d cycles, a patch or a busy corridor fails with probability {law}"
            f"{', ' * bool(machine.source)}{machine.source}.",
        ]
        if factory is not None:
            notes.append(
                f"A factory ({factory.name}) has {factory.qubits:,} qubits, and makes a state of "
                f"error {factory.error:.1e} in {factory.cycles:,.0f} cycles."
            )
        if self.rotations:
            notes.append(
                f"{self.rotations:,} rotation(s) take {self.t_per_rotation} magic states each, by "
                f"the law of {self.synthesis} synthesis."
            )
        return notes


def time_unit(seconds: float) -> tuple[str, float]:
    """Return the name and the seconds of the largest unit that a time holds, or else of 1 s."""
    return next((unit for unit in _TIME_UNITS if seconds >= unit[1]), ("s", 1))


def format_seconds(seconds: float) -> str:
    """Write a time to three digits, in the unit that suits it."""
    name, length = time_unit(seconds)
    return f"{float(f'{seconds / length:.3g}'):,g} {name}"


def _section(title: str, parts: Mapping[str, float], show: Callable[[float], str]) -> list[Row]:
    total = sum(parts.values())
    rows = [
        (f"  {name}", show(part), f"{part / total:.0%}") for name, part in parts.items() if part
    ]
    return [(title, show(total), ""), *rows]


def _align(rows: list[Row]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join([first.ljust(widths[0]), *map(str.rjust, others, widths[1:])]).rstrip()
        for first, *others in rows
    ]


def _html_row(row: Row) -> str:
    first, *others = map(html.escape, row)
    style = "padding-left:2em" if first.startswith(" ") else "font-weight:bold"
    cells = "".join(f'<td style="text-align:right">{cell}</td>' for cell in others)
    return f'<tr><td style="text-align:left;{style}">{first.strip()}</td>{cells}</tr>'
