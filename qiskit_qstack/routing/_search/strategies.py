"""The ways to route a whole circuit, and the choice among them."""

import math
from dataclasses import replace
from random import Random

import numpy as np
import rustworkx
from numpy.typing import NDArray

from qiskit_qstack._native._routing import Plan, Problem, Subcircuit
from qiskit_qstack.routing._problem.codes import CX_PER_SWAP
from qiskit_qstack.routing._problem.embedding import Graph, interaction_graph
from qiskit_qstack.routing._problem.route import Report
from qiskit_qstack.routing._search.context import Candidate, SearchContext, SearchSettings
from qiskit_qstack.routing._search.heuristics import BY_LAYER, WRITTEN_ORDER
from qiskit_qstack.routing._search.partial_layouts import PartialLayout, find_partial_layouts
from qiskit_qstack.routing._search.refinement import Half, refine
from qiskit_qstack.routing._search.repeated_layers import find_repeated_layers, repeat_plan
from qiskit_qstack.routing._search.trials import REFINEMENT_SHARE, BestTrial, Window, run_trials
from qiskit_qstack.routing._search.workers import Workers

# A long circuit's cost hardly depends on its start, so its trials route only a sample of blocks.
_SAMPLE_BLOCKS = 200
_SAMPLE_BLOCKS_PER_WIRE = 20
_SAMPLES_IN_LONG_CIRCUIT = 3

# What a repeated layer saves, it saves each time, so its effort grows with the repeats.
_LAYER_EFFORT_PER_REPEAT = 0.5
_MAX_LAYER_EFFORT = 3.0
_LAYER_TIME_SHARE = 0.4  # Of a deadline, and of the progress shown.

# A routing from a partial layout is refined if it costs at most this times the best other one.
_PROMISING = 1.15
_PARTIAL_LAYOUT_SHARE = 0.3  # Of the budget, for that refinement.
_COMPLETION_WORK_PER_WIRE = 1e4  # To anneal the wires that a partial layout leaves out.


def find_plan(
    problem: Problem, settings: SearchSettings, workers: Workers, couplers: "Graph | None" = None
) -> Plan:
    """Return the cheapest plan that the strategies find for ``problem``, which has a block.

    Given the device's ``couplers``, it also starts from layouts that fit a part of the circuit.
    """
    context = SearchContext(problem, settings, workers)
    best = context.evaluate(_route_with_repeats(context))
    if couplers is None or not settings.free or settings.returns or context.out_of_time():
        return best.plan
    component = rustworkx.node_connected_component(couplers, settings.home[0])
    if best.added <= CX_PER_SWAP or not component.issuperset(settings.home):
        return best.plan
    edges = [edge for edge in couplers.edge_list() if edge[0] in component]
    host = interaction_graph(edges, couplers.num_nodes())
    for layout in find_partial_layouts(context.nodes, context.num_wires, host):
        candidate = _route_from_partial_layout(context, layout, component, best.cost)
        best = min(best, candidate, key=lambda each: each.cost)
    return best.plan


def _route_with_repeats(context: SearchContext) -> Plan:
    settings = context.settings
    layers = find_repeated_layers(context.nodes)
    if layers is None:
        return _route(context)
    plans = [_route_repeated_layer(context, layers)]
    # Routing it as any other circuit can win, when the wires stay near their partners anyway.
    if not context.out_of_time():
        context.report = _part_of(settings.report, _LAYER_TIME_SHARE, 1)
        plans.append(_route(context))
    return min(plans, key=lambda plan: context.evaluate(plan).cost)


def _route(context: SearchContext) -> Plan:
    settings = context.settings
    rng = Random(settings.seed)
    by_layer = np.argsort(context.nodes.layer, kind="stable").astype(np.int32)
    sample = _SAMPLE_BLOCKS + _SAMPLE_BLOCKS_PER_WIRE * context.num_wires
    is_long = context.problem.num_blocks >= _SAMPLES_IN_LONG_CIRCUIT * sample
    if is_long and settings.free and not settings.returns:
        plan = _route_from_sample(context, by_layer, sample, rng)
    else:
        plan = _route_whole(context, by_layer, rng)
    return context.finish(plan, final=True)


def _route_whole(context: SearchContext, by_layer: NDArray[np.int32], rng: Random) -> Plan:
    """Run the trials on the whole circuit, and refine the ends that are free."""
    trial = run_trials(context, Window(context, by_layer), rng)
    if context.settings.returns:
        return trial.plan
    budget = REFINEMENT_SHARE * context.budget
    if not context.settings.free:
        return refine(context, [Half.of(trial.plan, backward=False)], trial, budget, rng)[0]
    early, late = trial.plan.split(trial.plan.num_moves // 2)
    halves = [Half.of(early.reversed(), backward=True), Half.of(late, backward=False)]
    early, late = refine(context, halves, trial, budget, rng)
    return early.reversed().then(late)


def _route_from_sample(
    context: SearchContext, by_layer: NDArray[np.int32], sample: int, rng: Random
) -> Plan:
    """Run the trials on ``sample`` blocks from the middle on, and route outwards from there."""
    places = np.flatnonzero(np.isin(by_layer, context.nodes.blocks))
    middle = len(places) // 2
    window = Window(context, by_layer[places[middle] : places[middle + sample]])
    trial = run_trials(context, window, rng)
    fences = np.delete(by_layer, places)
    halves = [
        Half(backward, trial.plan.start, np.sort(np.append(by_layer[own], fences)), len(own))
        for backward, own in ((True, places[:middle]), (False, places[middle:]))
    ]
    budget = (1 - window.share * (1 - REFINEMENT_SHARE)) * context.budget
    early, late = refine(context, halves, trial, budget, rng)
    return early.reversed().then(late)


def _route_repeated_layer(context: SearchContext, layers: NDArray[np.int32]) -> Plan:
    """Route the first of ``layers`` alone, and run that plan to and fro."""
    settings = context.settings
    for_layer = replace(
        settings,
        effort=settings.effort * min(_LAYER_EFFORT_PER_REPEAT * len(layers), _MAX_LAYER_EFFORT),
        seconds=settings.seconds * _LAYER_TIME_SHARE,
        # After an even number of layers the wires are back at their starts already.
        returns=settings.returns and len(layers) % 2 == 1,
        report=_part_of(settings.report, 0, _LAYER_TIME_SHARE),
    )
    layer = context.problem.commuting_blocks(layers[0])
    plan = _route(SearchContext(layer, for_layer, context.workers))
    return context.finish(repeat_plan(context.problem, layers, plan), final=True)


def _route_from_partial_layout(
    context: SearchContext, layout: PartialLayout, qubits: set[int], cost_to_beat: float
) -> Candidate:
    """Place the other wires on ``qubits`` around ``layout``, and route away from it."""
    problem, settings, backward = context.problem, context.settings, layout.backward
    rng = Random(settings.seed)
    locked = list(layout.qubit_of.values())
    spare = sorted(qubits.difference(locked))
    home = [
        layout.qubit_of[wire] if wire in layout.qubit_of else spare.pop()
        for wire in problem.active_wires
    ]
    pinned = SearchContext(problem, replace(settings, home=home, locked=locked), context.workers)
    whole = Subcircuit(problem, np.arange(len(context.nodes.layer), dtype=np.int32), backward)
    work = _COMPLETION_WORK_PER_WIRE * context.num_wires
    starts = pinned.anneal([whole], [(locked[0], math.inf)], BY_LAYER, work, rng)
    plan, _, spent = context.beam_search(whole, starts, WRITTEN_ORDER, 1, rng)
    promising = context.evaluate(plan).cost <= _PROMISING * cost_to_beat
    if promising:
        trial, budget = (
            BestTrial(plan, WRITTEN_ORDER, spent),
            _PARTIAL_LAYOUT_SHARE * context.budget,
        )
        (plan,) = refine(context, [Half.of(plan, backward)], trial, budget, rng)
    return context.evaluate(context.finish(plan.reversed() if backward else plan, final=promising))


def _part_of(report: Report | None, begin: float, end: float) -> Report | None:
    """Return the report of a stage that spans from ``begin`` to ``end`` of the whole."""
    return report and (lambda done: report(begin + (end - begin) * done))
