"""CNOTs between distant qubits as adjacent ones, alone or through a relay (section 3.4.1)."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from qiskit_qstack.routing._layered.graph import Graph

Pairs = list[tuple[int, int]]


def remote_cnot(graph: Graph, control: int, target: int) -> Pairs:
    """Return the 4(d − 1) adjacent CNOTs of figure 3, or the CNOT itself where d = 1."""
    links = list(pairwise(graph.path(control, target)))
    # A ladder adds all of its qubits to the target; the second takes back all but the control.
    return [link for ladder in (links, links[1:]) for link in (*ladder, *ladder[-2::-1])]


def fan_out(graph: Graph, control: int, targets: Sequence[int]) -> Pairs:
    """Return adjacent CNOTs that add ``control`` to every target, by equation 21 or 22."""
    costs = graph.cnot_costs
    direct = costs[control, targets]
    # The hub's own column is zero where it is a target, and the control then reaches it once.
    through = np.minimum(2 * costs[:, targets], direct).sum(axis=1) + 2 * costs[control]
    through[targets] -= direct
    hub = int(through.argmin())
    if through[hub] >= direct.sum():
        cnots = [(control, target) for target in targets]
    else:
        others = [target for target in targets if target != hub]
        relayed = [(hub, t) for t in others if 2 * costs[hub, t] < costs[control, t]]
        cnots = [(control, t) for t in others if (hub, t) not in relayed]
        cnots += [*relayed, (control, hub), *relayed]
        if hub not in targets:
            cnots.append((control, hub))
    return [link for cnot in cnots for link in remote_cnot(graph, *cnot)]
