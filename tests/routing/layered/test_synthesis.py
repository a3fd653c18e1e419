import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import LinearFunction

from qiskit_qstack.routing._layered.graph import graph_of
from qiskit_qstack.routing._layered.remote_cnots import fan_out, remote_cnot
from qiskit_qstack.routing._layered.route import LayeredRoute
from qiskit_qstack.routing._layered.synthesis import Synthesis
from qiskit_qstack.routing._problem.codes import CX, ONE_QUBIT
from tests.routing.layered.oracles import (
    PAPER_DEVICE,
    assert_routes,
    line,
    random_graph,
    random_ops,
)


def linear_map(size, cnots):
    circuit = QuantumCircuit(size)
    for cnot in cnots:
        circuit.cx(*cnot)
    return LinearFunction(circuit)


def synthesise(ops, edges, size, relays=True):
    synthesis = Synthesis(graph_of(edges, size), relays)
    synthesis.add_layer(0, np.asarray(ops).tolist())
    route = LayeredRoute(np.arange(size), np.arange(size), synthesis.steps())
    assert_routes(ops, edges, size, route)
    return route.cost


@pytest.mark.parametrize("distance", range(1, 7))
def test_remote_cnot_costs_equation_8(distance):
    cnots = remote_cnot(graph_of(line(7), 7), 0, distance)
    assert len(cnots) == max(1, 4 * (distance - 1))
    assert linear_map(7, cnots) == linear_map(7, [(0, distance)])


@pytest.mark.parametrize("direction", [1, -1])
def test_relay_of_figures_5_and_6(direction):
    ops = [(CX, *(0, target)[::direction]) for target in (2, 3, 4)]
    assert synthesise(ops, PAPER_DEVICE, 5, relays=False) == 9
    assert synthesise(ops, PAPER_DEVICE, 5) == 5


def test_a_gate_on_a_target_leaves_the_relay_open_and_one_on_the_control_ends_it():
    assert synthesise([(CX, 0, 1), (ONE_QUBIT, 1, -1), (CX, 0, 2)], line(3), 3) == 3
    assert synthesise([(CX, 0, 1), (ONE_QUBIT, 0, -1), (CX, 0, 2)], line(3), 3) == 5


@pytest.mark.parametrize("seed", range(20))
def test_fan_out_is_the_least_of_equations_21_and_22(seed):
    rng = np.random.default_rng(seed)
    graph = graph_of(random_graph(rng, 12), 12)
    control, *targets = rng.choice(12, rng.integers(2, 7), replace=False).tolist()

    def cost(a, b):
        return 0 if a == b else max(1, 4 * (graph.distances[a, b] - 1))

    totals = [sum(cost(control, target) for target in targets)] + [
        (1 if hub in targets else 2) * cost(control, hub)
        + sum(min(2 * cost(hub, target), cost(control, target)) for target in targets)
        for hub in range(12)
    ]
    cnots = fan_out(graph, control, targets)
    assert len(cnots) == min(totals)
    assert linear_map(12, cnots) == linear_map(12, [(control, target) for target in targets])


@pytest.mark.parametrize("seed", range(8))
def test_relays_never_cost_more(seed):
    ops = random_ops(np.random.default_rng(seed), 6, 50)
    assert synthesise(ops, line(6), 6) <= synthesise(ops, line(6), 6, relays=False)
