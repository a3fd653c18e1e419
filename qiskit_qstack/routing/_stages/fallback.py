"""Takes the layout and routing of Qiskit's default where those beat the search's.

Each step is dearer than the one before, and is taken only if that left the winner in doubt:

1. A long circuit is compared with a single trial of SABRE.
2. Qiskit's own stages run, with the same seed, and both results are estimated.
3. Both are translated and optimised as the later stages will, and are counted.
4. The search runs again, with more weight on errors or on depth.
"""

import copy
import math
from collections.abc import Callable
from functools import cache

from qiskit.dagcircuit import DAGCircuit
from qiskit.passmanager import PassManagerState, WorkflowStatus
from qiskit.transpiler import (
    CouplingMap,
    PassManager,
    PassManagerConfig,
    PropertySet,
    TranspileLayout,
    TranspilerError,
)
from qiskit.transpiler.passes import SabreLayout, SabreSwap
from qiskit.transpiler.preset_passmanagers.plugin import PassManagerStagePluginManager

from qiskit_qstack.routing._problem.device import Device
from qiskit_qstack.routing._problem.program import Program, has_exits
from qiskit_qstack.routing._stages.basis import lacks_cx, takes_any_matrix
from qiskit_qstack.routing._stages.candidates import Routed, copy_properties
from qiskit_qstack.routing._stages.perfect_layout import may_have_missed
from qiskit_qstack.routing._stages.planner import Planner
from qiskit_qstack.routing._stages.scoring import Score, count, estimate
from qiskit_qstack.routing._stages.weak_blocks import protect_routed

# Each of these is the most that our gates, depth and loss may be, as multiples of the rival's.
# Beyond it the default is taken.
_TOLERATED = (1.02, 1.10, 1.0)
# Within this, by estimates, the later stages do not reverse the order.
_CLEAR_OF_ESTIMATE = (0.93, 0.98, 0.9)
# The same, where errors depend on the directions that those stages give to the gates.
_CLEAR_OF_ROUGH_ESTIMATE = (0.93, 0.98, 0.6)
# Within this of one trial, all of SABRE's trials together do not catch up. The last figure is for
# gates on a device with error rates.
_CLEAR_OF_ONE_TRIAL = (0.8, 0.8, 0.72)
# With fewer gates than this, one trial says too little about the best of many.
_MIN_GATES_FOR_ONE_TRIAL = 150


class Fallback:
    """Qiskit's default for one of our stages: both layout and routing if it ``places``."""

    def __init__(self, config: PassManagerConfig, level: int, places: bool) -> None:
        self._config = config = copy.copy(config)
        if config.seed_transpiler is not None:
            config.seed_transpiler %= 2**64  # SABRE takes no longer one.
        self._level = level
        self._places = places
        self._stages: dict[tuple[str, str | None], PassManager | None] = {}

    def choose(
        self,
        ours: Routed,
        given: Routed,
        program: Program,
        planner: Planner,
        retry: Callable[[], Routed] | None,
    ) -> tuple[Routed, bool]:
        """Return the better routing of ``given``, and whether it is the default's.

        ``retry`` makes a more wary one of ours. There is none if ``ours`` needed no SWAP.
        """
        options, device = planner.settings.options, planner.device
        # The default knows nothing of these, and cannot be stopped at a deadline.
        unfit = device.restricted or options.restore_layout or options.time_budget is not None
        if unfit or has_exits(program):
            return ours, False
        try:
            theirs = self._rival(ours, given, program, planner, fits=retry is None)
            if theirs is None:
                return ours, False
            ours, own = self._finish(ours, device, is_default=False)
            theirs, rival = self._finish(theirs, device, is_default=True)
        except TranspilerError:  # It refuses some circuits and devices that the search takes.
            return ours, False
        # A wary search spends gates, so it is no use where those are too many already.
        worth_retrying = bool(device.errors) or own.gates < rival.gates
        if not own.within(rival, *_TOLERATED) and retry and worth_retrying:
            ours, own = self._finish(retry(), device, is_default=False)
        return (ours, False) if own.within(rival, *_TOLERATED) else (theirs, True)

    def _rival(
        self, ours: Routed, given: Routed, program: Program, planner: Planner, fits: bool
    ) -> Routed | None:
        """Return the default's routing, unless ``ours`` is clearly better."""
        device, settings = planner.device, planner.settings
        own = estimate(ours.dag, device)
        with_vf2 = self._places and (fits or may_have_missed(program, device))
        # Estimates count CX. Without a gate equivalent to CX, both routings are compiled in full.
        may_estimate = not lacks_cx(device.target)
        is_long = own.gates >= _MIN_GATES_FOR_ONE_TRIAL
        if may_estimate and is_long and not with_vf2 and math.isfinite(own.loss):
            # One trial ignores errors. Its gates could move to better qubits, but be no fewer.
            trial = estimate(self._one_trial(given, device.coupling_map), device)
            gates, depth, noisy_gates = _CLEAR_OF_ONE_TRIAL
            if device.errors:
                is_clear = own.gates <= noisy_gates * trial.gates
            else:
                is_clear = own.within(trial, gates, depth, 1)
            if is_clear:
                return None
        stages = [self._stage("routing")]
        if self._places:
            # From level 2 on, the default is this stage after a VF2 search, which can be slow.
            stages.insert(
                0, self._stage("layout", None if with_vf2 or self._level < 2 else "sabre")
            )
        theirs = _run(stages, given)
        margins = _CLEAR_OF_ROUGH_ESTIMATE if device.has_directed_errors else _CLEAR_OF_ESTIMATE
        if may_estimate and own.within(estimate(theirs.dag, device), *margins):
            return None
        if settings.exact and takes_any_matrix(device.target):
            protected = protect_routed(theirs.dag, program, device.target, settings.level)
            return theirs._replace(dag=protected)
        return theirs

    def _one_trial(self, given: Routed, device: CouplingMap) -> DAGCircuit:
        seed = self._config.seed_transpiler
        if self._places:
            router = SabreLayout(
                device, seed=seed, max_iterations=1, swap_trials=1, layout_trials=1
            )
        else:
            router = SabreSwap(device, "decay", seed=seed, trials=1)
        router.property_set = copy_properties(given.properties)
        return router.run(copy.copy(given.dag))

    def _finish(self, routed: Routed, device: Device, is_default: bool) -> tuple[Routed, Score]:
        """Count ``routed`` as it will end, and return it in a form that does end so."""
        if not takes_any_matrix(device.target):
            # Without a basis there is nothing to count, and a discrete one is slow to reach.
            return routed, estimate(routed.dag, device)
        # At level 3 the default ends by moving to better qubits. Naming a layout method, as ours
        # does, turns that off, so a circuit that moved is handed on finished.
        optimization = self._stage(
            "optimization", None if is_default and device.errors else "sabre"
        )
        finished = _run([self._stage("translation"), optimization], routed)
        if finished.properties["layout"] != routed.properties["layout"]:
            routed = Routed(finished.dag, copy_properties(routed.properties))
            moved = TranspileLayout.from_property_set(finished.dag, finished.properties)
            moved.write_into_property_set(routed.properties)
        return routed, count(finished.dag, device.target if device.errors else None)

    def _stage(self, name: str, layout_method: str | None = None) -> PassManager | None:
        if not self._places:
            layout_method = "sabre"  # The layout is someone else's, so nothing may move it.
        if (name, layout_method) not in self._stages:
            config = copy.copy(self._config)
            config.layout_method, config.routing_method = layout_method, None
            method = getattr(config, f"{name}_method") or "default"
            self._stages[name, layout_method] = _plugins().get_passmanager_stage(
                name, method, config, self._level
            )
        return self._stages[name, layout_method]


@cache
def _plugins() -> PassManagerStagePluginManager:
    return PassManagerStagePluginManager()


def _run(stages: list[PassManager | None], routed: Routed) -> Routed:
    """Run ``stages`` on a copy."""
    dag, properties = copy.copy(routed.dag), copy_properties(routed.properties)
    state = PassManagerState(WorkflowStatus(), properties)
    for stage in filter(None, stages):
        dag, state = stage.to_flow_controller().execute(dag, state)
    return Routed(dag, PropertySet(state.property_set))
