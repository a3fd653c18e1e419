"""Ranks the regions of a device, each the qubits nearest to a centre, as places for a circuit."""

import numpy as np

from qiskit_qstack._native import _routing

# CX that each gate is expected to cost for each hop of a region's mean distance from its centre.
_CX_PER_MEAN_HOP = 0.25
# On a larger device only a sample of the centres is measured, to bound the time.
_MAX_CENTRES = 512


def rank_regions(
    device: _routing.Device, member: int, size: int, routed_cx: float
) -> list[tuple[int, float]]:
    """Return the centre and radius of the regions of ``size`` qubits, the cheapest first.

    A region costs what ``routed_cx`` gates would pay in it, for its errors and its spread. Only
    the connected component of the qubit ``member`` is looked at.
    """
    measured = device.regions(member, size, _MAX_CENTRES)
    _, _, qubit_cost, coupler_cost, mean_hops = measured.T
    costs = qubit_cost + routed_cx * (coupler_cost + _CX_PER_MEAN_HOP * mean_hops)
    ranked = measured[np.argsort(costs, kind="stable"), :2]
    return [(int(centre), radius) for centre, radius in ranked.tolist()]
