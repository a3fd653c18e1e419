"""The trade-off that ``qstack select`` reports: one row for each parallelism, and its plot."""

import io
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from qiskit_qstack.cli._errors import UserError
from qiskit_qstack.cli._printing import print_table
from qiskit_qstack.library import DistSelectGate

_PLOT_FORMATS = ("png", "svg", "pdf")


@dataclass(frozen=True)
class Cost:
    """Figures of the circuit with Toffoli gates; ``t_gates`` is with measured uncomputation."""

    parallelism: int
    qubits: int
    gates: int
    toffolis: int
    t_gates: int
    rotations: int
    depth: int
    toffoli_depth: int


def measure_cost(gate: DistSelectGate) -> Cost:
    """Build the gate's circuit and count."""
    circuit = gate.to_circuit(uncompute="unitary")
    measured = gate.counts(uncompute="measurement")
    return Cost(
        parallelism=gate.parallelism,
        qubits=circuit.num_qubits,
        gates=circuit.size(),
        toffolis=circuit.count_ops().get("ccx", 0),
        t_gates=measured.t_gates,
        rotations=measured.rotations,
        depth=circuit.depth(),
        toffoli_depth=circuit.depth(lambda instruction: instruction.name == "ccx"),
    )


def print_costs(costs: Sequence[Cost]) -> None:
    """Print the table, without the column of rotations if there are none."""
    columns = {
        "l": "parallelism",
        "qubits": "qubits",
        "gates": "gates",
        "Toffolis": "toffolis",
        "T (measured)": "t_gates",
        "rotations": "rotations",
        "depth": "depth",
        "Toffoli depth": "toffoli_depth",
    }
    if not any(cost.rotations for cost in costs):
        del columns["rotations"]
    print_table(list(columns), ([getattr(c, field) for field in columns.values()] for c in costs))


def plot_format(file: str, option: str = "--plot") -> str:
    """Return the image format that a file's suffix names."""
    suffix = Path(file).suffix.lower().removeprefix(".")
    if suffix not in _PLOT_FORMATS:
        raise UserError(f"{option} must end in .png, .svg or .pdf, got {file!r}")
    return suffix


def plot_costs(costs: Sequence[Cost], title: str, image_format: str) -> bytes:
    """Draw qubits, gate counts and depths against the parallelism."""
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator

    panels = {
        "Logical qubits": {"qubits": "all qubits"},
        "Gates": {"gates": "all gates", "toffolis": "Toffolis"},
        "Depth": {"depth": "all gates", "toffoli_depth": "Toffolis"},
    }
    figure = Figure(figsize=(10, 3.3), layout="constrained")
    figure.suptitle(title, parse_math=False)
    levels = [cost.parallelism for cost in costs]
    for axes, (name, curves) in zip(figure.subplots(1, 3), panels.items(), strict=True):
        for (field, label), marker in zip(curves.items(), "os", strict=False):
            values = [getattr(cost, field) for cost in costs]
            axes.plot(levels, values, marker=marker, markersize=4, label=label)
        if name == "Depth" and all(cost.toffoli_depth for cost in costs):
            axes.set_yscale("log")
        else:
            axes.set_ylim(bottom=0)
        axes.set(title=name, xlabel="parallelism $l$")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        axes.grid(alpha=0.3)
        if len(curves) > 1:
            axes.legend()
    image = io.BytesIO()
    figure.savefig(image, format=image_format, dpi=110)
    return image.getvalue()
