"""Draws a schedule: its throughput, its stalls by cause, and the floorplan at one beat."""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from numpy.typing import NDArray

from qiskit_qstack.surgery._arrays import Longs
from qiskit_qstack.surgery._machine.floorplan import Cell, Floorplan, grid_of
from qiskit_qstack.surgery._machine.grid import WALL
from qiskit_qstack.surgery._scheduling.instruction import Instruction

_MAX_BARS = 200
_MAX_LABELS = 64
_HAZARD_COLOURS = {
    "data": "#bbbbbb",
    "path": "#d55e00",
    "reaction": "#009e73",
    "magic": "#cc79a7",
    "entanglement": "#0072b2",
}
_CELL_COLOURS = {
    "wall": "#ffffff",
    "corridor": "#eeeeee",
    "idle patch": "#b7d3e8",
    "busy patch": "#f0b84a",
    "factory": "#cc79a7",
    "link": "#0072b2",
}
_PATH_COLOURS = ("#d55e00", "#009e73", "#222222", "#7b3294", "#8c510a", "#e7298a")


def plot_throughput(
    scheduled: Longs, unconstrained: Longs, axes: Axes | None, cumulative: bool
) -> Figure:
    """Draw the schedule solid and its bound dotted, as in the paper's figure 8."""
    axes = _given_or_new(axes, (6, 3.4))
    step = _bar_width(len(scheduled))
    for label, style, counts in (
        ("scheduled", "-", scheduled),
        ("unconstrained", ":", unconstrained),
    ):
        if cumulative:
            axes.plot([0, *counts.cumsum()], style, label=label)
        else:
            axes.stairs(*_average(counts, step), linestyle=style, linewidth=1.3, label=label)
    quantity = "instructions done" if cumulative else _describe("instructions per beat", step)
    axes.set(title="Throughput", xlabel="code beat", ylabel=quantity)
    _leave_room_for_legend(axes, 2)
    return axes.figure.figure


def plot_stalls(stalls: Mapping[str, Longs], beats: int, axes: Axes | None) -> Figure:
    """Stack the hazards that occur, with their totals in the legend."""
    axes = _given_or_new(axes, (6, 3.4))
    step = _bar_width(beats)
    floor: NDArray[np.float64] = np.zeros(math.ceil(beats / step))
    for hazard, counts in stalls.items():
        if counts.any():
            means, edges = _average(counts, step)
            label, colour = f"{hazard} ({counts.sum():,})", _HAZARD_COLOURS[hazard]
            axes.stairs(floor + means, edges, baseline=floor, fill=True, color=colour, label=label)
            floor = floor + means
    axes.set(
        title="Stalls by cause", xlabel="code beat", ylabel=_describe("waiting instructions", step)
    )
    _leave_room_for_legend(axes, 3)
    return axes.figure.figure


def plot_floorplan(
    floorplan: Floorplan,
    placement: Sequence[Cell],
    running: Sequence[Instruction],
    beat: int,
    axes: Axes | None,
) -> Figure:
    """Draw the planes side by side, with the instructions that are under way."""
    num_planes, height, width = grid_of(floorplan).shape
    across = math.ceil(math.sqrt(num_planes))
    down = math.ceil(num_planes / across)
    axes = _given_or_new(axes, (7, 1 + min(8, 6 * down * height / (across * width))))

    def point(cell: Cell) -> tuple[int, int]:
        plane, row, column = cell
        return plane % across * width + column, plane // across * height + row

    marks = {
        "corridor": [
            (plane, row, column)
            for plane, drawing in enumerate(floorplan.planes)
            for row, line in enumerate(drawing.split())
            for column, mark in enumerate(line)
            if mark != WALL
        ],
        "idle patch": list(placement),
        "busy patch": [placement[qubit] for step in running for qubit in step.qubits],
        "factory": [factory.port for factory in floorplan.factories],
        "link": [port for link in floorplan.links for port in (link.first, link.second)],
    }
    image = np.zeros((down * height - 2, across * width - 2), np.uint8)
    for code, cells in enumerate(marks.values(), 1):
        for x, y in map(point, cells):
            image[y, x] = code
    colours = ListedColormap(list(_CELL_COLOURS.values()))
    axes.imshow(image, cmap=colours, vmin=-0.5, vmax=colours.N - 0.5, interpolation="nearest")

    thickness = min(2.5, max(0.8, 90 / max(image.shape)))
    for number, step in enumerate(running):
        patches = [placement[qubit] for qubit in step.qubits]
        hops = _segments(step, patches, floorplan)
        segments = np.array([(point(a), point(b)) for a, b in hops], float)
        for segment, (cell, _) in zip(segments, hops, strict=True):
            if cell in patches:  # End on the patch's side, clear of its label.
                segment[0] = segment.mean(axis=0)
        lines = LineCollection(
            list(segments),
            colors=_PATH_COLOURS[number % len(_PATH_COLOURS)],
            linewidths=[thickness if a[0] == b[0] else 0.8 for a, b in hops],
            linestyles=["-" if a[0] == b[0] else "--" for a, b in hops],
            capstyle="round",
        )
        axes.add_collection(lines)
    if len(placement) <= _MAX_LABELS and max(image.shape) <= 32:
        for qubit, cell in enumerate(placement):
            axes.text(*point(cell), str(qubit), ha="center", va="center", fontsize=6)

    handles: list[Patch | Line2D] = [
        Patch(color=_CELL_COLOURS[name], label=name) for name, cells in marks.items() if cells
    ]
    handles.append(Line2D([], [], color=_PATH_COLOURS[0], label="path"))
    axes.legend(
        handles=handles, loc="upper center", bbox_to_anchor=(0.5, 0), ncols=3, frameon=False
    )
    axes.set_title(f"Beat {beat:,}: {len(running):,} under way")
    axes.set_axis_off()
    return axes.figure.figure


def _segments(
    step: Instruction, patches: Sequence[Cell], floorplan: Floorplan
) -> list[tuple[Cell, Cell]]:
    """List the pairs of cells to join with a line. A patch comes first in its pair."""
    if not step.paulis:
        ends = zip(patches, (step.path[0], step.path[-1]), strict=False)
        return [*pairwise(step.path), *ends]

    def beside(cell: Cell, side: str) -> list[Cell]:
        plane, row, column = cell
        down, right = (1, 0) if side == "Z" else (0, 1)
        return [(plane, row - down, column - right), (plane, row + down, column + right)]

    far_ports = {link.first: link.second for link in floorplan.links}
    far_ports |= {second: first for first, second in far_ports.items()}
    tree, segments = {step.path[0]}, []
    for previous, cell in pairwise(step.path):
        touching = [near for near in beside(cell, "X") + beside(cell, "Z") if near in tree]
        is_next = previous in touching or far_ports.get(cell) == previous
        segments.append((previous if is_next else touching[0], cell))
        tree.add(cell)
    for patch, pauli in zip(patches, step.paulis, strict=True):
        for side in pauli.replace("Y", "XZ"):
            segments.append((patch, next(cell for cell in beside(patch, side) if cell in tree)))
    return segments


def _given_or_new(axes: Axes | None, size: tuple[float, float]) -> Axes:
    if axes is not None:
        return axes
    from matplotlib import pyplot  # Its figures appear in notebooks and in `pyplot.show()`.

    return pyplot.figure(figsize=size, layout="constrained").add_subplot()


def _leave_room_for_legend(axes: Axes, columns: int) -> None:
    axes.set_xlim(left=0)
    axes.set_ylim(0, 1.22 * axes.get_ylim()[1])
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="upper center", ncols=columns, fontsize="small", frameon=False)


def _bar_width(beats: int) -> int:
    return max(1, math.ceil(beats / _MAX_BARS))


def _describe(quantity: str, step: int) -> str:
    return quantity if step == 1 else f"{quantity}\n(mean of {step:,} beats)"


def _average(counts: Longs, step: int) -> tuple[NDArray[np.float64], Longs]:
    edges = np.append(np.arange(0, len(counts), step), len(counts))
    return np.diff(np.append(0, counts.cumsum())[edges]) / np.diff(edges), edges
