"""DistSELECT's trade of qubits for depth: the figures of one parallelism, and a plot of several."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from qiskit_qstack.library._select.gates import DistSelectGate

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class SelectCost:
    """What `select_cost` returns: the figures of a circuit whose ANDs are pairs of Toffolis.

    Attributes:
        parallelism: The gate's l.
        qubits: Index, target and work qubits, with any controls.
        gates: All gates.
        toffolis: The ``ccx`` gates.
        t_gates: The T gates if ANDs are undone by measurement instead.
        rotations: The rotations that apply the phases of coefficients.
        depth: The longest chain of gates.
        toffoli_depth: The longest chain of ``ccx`` gates.
    """

    parallelism: int
    qubits: int
    gates: int
    toffolis: int
    t_gates: int
    rotations: int
    depth: int
    toffoli_depth: int


def select_cost(gate: DistSelectGate) -> SelectCost:
    """Build the gate's circuit, and count its qubits, gates and depth."""
    circuit = gate.to_circuit(uncompute="unitary")
    measured = gate.counts(uncompute="measurement")
    return SelectCost(
        parallelism=gate.parallelism,
        qubits=circuit.num_qubits,
        gates=circuit.size(),
        toffolis=circuit.count_ops().get("ccx", 0),
        t_gates=measured.t_gates,
        rotations=measured.rotations,
        depth=circuit.depth(),
        toffoli_depth=circuit.depth(lambda instruction: instruction.name == "ccx"),
    )


def plot_select_costs(costs: Sequence[SelectCost], title: str = "") -> "Figure":
    """Draw qubits, gate counts and depths against the parallelism."""
    from matplotlib.ticker import MaxNLocator

    from qiskit_qstack._common.figures import Figure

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
    return figure
