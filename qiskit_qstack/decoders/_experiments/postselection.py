"""How many failures remain when the least sure shots are discarded."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qiskit_qstack._common.checks import check_real

from .._models.bits import Bits, check_bits

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PLOTTED_SHARES = np.linspace(0, 0.5, 501)


def postselect(confidence: ArrayLike, discard: float) -> Bits:
    """Mark the shots to keep. Of equally sure shots, the earlier ones are discarded first.

    Args:
        confidence: A number for each shot, as from ``decode_with_confidence``.
        discard: The share of the shots to discard, from 0 to 1.

    Examples:
        >>> postselect([5.0, 0.3, 8.1, 2.2], discard=0.25).tolist()
        [True, False, True, True]
    """
    order = _least_sure_first(confidence)
    kept = np.ones(len(order), dtype=np.bool_)
    kept[order[: round(check_real("discard", discard, 0, 1) * len(order))]] = False
    return kept


def plot_postselection(results: Mapping[str, tuple[ArrayLike, ArrayLike]]) -> "Figure":
    """Plot the failures per kept shot against the share of shots discarded, least sure first.

    A curve ends where no failure is left. Its band is one standard error wide on each side.

    Args:
        results: For each label, the confidence of each shot, and whether it failed.
    """
    # Matplotlib takes longer to import than many runs take to decode.
    from matplotlib.ticker import PercentFormatter

    from qiskit_qstack._common.figures import Figure

    if not isinstance(results, Mapping) or not results:
        raise ValueError(f"results must map labels to (confidence, failed), got {results!r:.80}")
    figure = Figure(figsize=(6, 4), layout="constrained")
    axes = figure.add_subplot(yscale="log")
    for label, (confidence, failed) in results.items():
        order = _least_sure_first(confidence)
        failures = check_bits("failed", failed, len(order), (1,))[order]
        discarded = np.unique(np.rint(_PLOTTED_SHARES * len(order)).astype(int))
        left = failures.sum() - np.insert(np.cumsum(failures), 0, 0)[discarded]
        discarded, left = discarded[left > 0], left[left > 0]
        shares, rates = discarded / max(len(order), 1), left / (len(order) - discarded)
        name = str(label).replace("$", r"\$") + ("" if len(left) else " (no failures)")
        (line,) = axes.plot(shares, rates, label=name)
        spread = np.exp(left**-0.5)
        axes.fill_between(
            shares, rates / spread, rates * spread, color=line.get_color(), alpha=0.15, linewidth=0
        )
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.set(xlabel="shots discarded", ylabel="failures per kept shot", xlim=(0, None))
    axes.grid(alpha=0.3)
    axes.legend(fontsize="small")
    return figure


def _least_sure_first(confidence: ArrayLike) -> NDArray[np.intp]:
    values = np.asarray(confidence)
    if values.ndim != 1 or values.dtype.kind not in "iuf":
        raise ValueError(
            f"confidence must be a number for each shot, got {values.dtype} of shape {values.shape}"
        )
    if np.isnan(values).any():
        raise ValueError(f"confidence must not be NaN, got it in shot {np.isnan(values).argmax()}")
    return np.argsort(values, kind="stable")
