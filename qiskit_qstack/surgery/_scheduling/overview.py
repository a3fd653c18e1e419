"""One figure of a schedule's throughput, stalls and floorplan."""

from typing import TYPE_CHECKING

from qiskit_qstack.surgery._scheduling.result import Schedule

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_schedule(schedule: Schedule, beat: int | None = None, title: str = "") -> "Figure":
    """Draw the throughput and the stalls, beside the floorplan.

    Args:
        schedule: What to draw.
        beat: The beat whose paths the floorplan shows; by default one with the most.
        title: The figure's title.
    """
    from qiskit_qstack._common.figures import Figure

    figure = Figure(figsize=(12, 6.4), layout="constrained")
    figure.suptitle(title, parse_math=False)
    axes = figure.subplot_mosaic("TF;SF")
    schedule.plot_throughput(axes["T"])
    schedule.plot_stalls(axes["S"])
    schedule.plot_floorplan(beat, axes["F"])
    return figure
