"""The layout and routing passes."""

import copy
from collections.abc import Callable, Mapping, Sequence
from functools import partial

from qiskit.dagcircuit import DAGCircuit
from qiskit.transpiler import CouplingMap, Layout, Target, TransformationPass, TranspilerError
from qiskit.transpiler.passes import ApplyLayout, EnlargeWithAncilla, FullAncillaAllocation

from qiskit_qstack._common.checks import check_choice, check_int, check_real
from qiskit_qstack.routing._problem.device import Device, Restrictions
from qiskit_qstack.routing._problem.program import Program, Source
from qiskit_qstack.routing._stages.basis import indivisible_gates, takes_any_matrix
from qiskit_qstack.routing._stages.candidates import (
    RESYNTHESIS,
    Routed,
    copy_properties,
    route_best,
)
from qiskit_qstack.routing._stages.fallback import Fallback
from qiskit_qstack.routing._stages.options import METHODS, IsaaqOptions, check_options
from qiskit_qstack.routing._stages.perfect_layout import find_perfect_layout
from qiskit_qstack.routing._stages.planner import Planner, Settings
from qiskit_qstack.routing._stages.progress import reporting
from qiskit_qstack.routing._stages.qubit_support import QubitSupport
from qiskit_qstack.routing._stages.wide_gates import runs_as_placed, unroll_wide_gates
from qiskit_qstack.routing._stages.writing import Writer

# Set in the property set by `IsaaqLayout`: "perfect" or "routed" once no routing is left to do.
OUTCOME = "isaaq_layout_outcome"
# Set likewise, if some wires may not go to some qubits.
RESTRICTED = "isaaq_qubits_restricted"
# Set by both stages: whether the result is that of Qiskit's default.
FELL_BACK = "isaaq_fallback"


class _IsaaqPass(TransformationPass):
    # A stage sets this. A pass alone does not know what the default would be.
    _fallback: Fallback | None = None

    def __init__(
        self,
        coupling_map: CouplingMap | Target,
        *,
        method: str = "isaaq",
        options: IsaaqOptions | None = None,
        optimization_level: int = 2,
        seed: int | None = None,
        approximation_degree: float | None = 1.0,
    ) -> None:
        super().__init__()
        if not isinstance(coupling_map, CouplingMap | Target):
            raise TypeError(f"coupling_map must be a CouplingMap or a Target, got {coupling_map!r}")
        self._target = target = coupling_map if isinstance(coupling_map, Target) else None
        self._coupling_map = coupling_map if target is None else target.build_coupling_map()
        level = check_int("optimization_level", optimization_level, 0, 3)
        if approximation_degree is not None:
            check_real("approximation_degree", approximation_degree, 0, 1)
        support = QubitSupport(target)
        self._settings = Settings(
            method=check_choice("method", method, METHODS),
            level=level,
            options=check_options(options),
            seed=None if seed is None else check_int("seed", seed),
            block_matrices=level > 0 and takes_any_matrix(target),
            indivisible=indivisible_gates(target),
            exact=approximation_degree == 1,
            support=support,
        )

    def _device_for(self, dag: DAGCircuit, pinned: Mapping[int, int] | None = None) -> Device:
        support, options = self._settings.support, self._settings.options
        restrictions = Restrictions(
            support.forbidden(dag), support.without_gates, options.qubits, pinned or {}
        )
        device = Device(
            self._coupling_map,
            self._target,
            options.use_error_rates,
            restrictions,
            measured="measure" in dag.count_ops(),
        )
        if dag.num_qubits() > device.size:
            raise TranspilerError(
                f"the circuit has {dag.num_qubits()} qubits, but the device has only {device.size}"
            )
        return device

    def _read(self, dag: DAGCircuit, device: Device) -> Source:
        unroll_wide_gates(dag, device)
        return self._settings.read(dag)

    def _route_best(
        self,
        route: Callable[[Planner, DAGCircuit, Program, Sequence[int] | None], DAGCircuit],
        dag: DAGCircuit,
        program: Program,
        planner: Planner,
        start: Sequence[int] | None = None,
    ) -> DAGCircuit:
        """Return the best of routing ``dag``, its resyntheses, and Qiskit's default."""
        properties = self.property_set
        properties[RESYNTHESIS], properties[FELL_BACK] = None, False
        given = Routed(dag, copy_properties(properties))
        routed = route_best(self, partial(route, planner), dag, program, planner, start)
        outcome = properties[OUTCOME]
        fits = outcome == "perfect" and properties[RESYNTHESIS] is None
        if self._fallback is None or (fits and not planner.device.errors):
            return routed

        def retry() -> Routed:
            properties.clear()
            properties.update(copy_properties(given.properties))
            return Routed(route(planner.wary(), dag, program, None), copy_properties(properties))

        ours = Routed(routed, copy_properties(properties))
        best, fell_back = self._fallback.choose(
            ours, given, program, planner, None if fits else retry
        )
        properties.clear()
        properties.update(best.properties | {OUTCOME: outcome, FELL_BACK: fell_back})
        return best.dag

    def _finish(self, writer: Writer, routed: DAGCircuit) -> DAGCircuit:
        qubits = routed.qubits
        writer.append_to(routed, qubits)
        ends = {origin: qubit for qubit, origin in writer.origin.items()}
        final = Layout({qubit: ends.get(index, index) for index, qubit in enumerate(qubits)})
        # Swaps that were elided before layout are already recorded there.
        earlier = self.property_set["final_layout"]
        self.property_set["final_layout"] = (
            final if earlier is None else earlier.compose(final, qubits)
        )
        return routed


class IsaaqLayout(_IsaaqPass):
    """Chooses a layout, applies it, and routes the circuit, as ``SabreLayout`` does.

    It sets ``layout`` in the property set and, if the layout is not perfect, ``final_layout``.
    With a target whose qubits are all coupled, it does nothing.

    Args:
        coupling_map: The device. A ``Target`` also supplies error rates and the basis.
        method: ``"isaaq"`` (the default) or ``"isaaq_layered"``.
        options: The method's settings.
        optimization_level: The effort, from 0 to 3; 2 by default.
        seed: Makes the result repeatable.
        approximation_degree: That of the later stages. At 1, the default, blocks with small angles
            are written so that those stages cannot round them.
        skip_routing: Only set ``layout``, leaving it to later passes to apply it and to route.

    Raises:
        TranspilerError: When run on a circuit that does not fit the device.

    Examples:
        >>> from qiskit import QuantumCircuit
        >>> from qiskit.transpiler import CouplingMap, PassManager
        >>> triangle = QuantumCircuit(3)
        >>> for pair in [(0, 1), (1, 2), (0, 2)]:
        ...     _ = triangle.cx(*pair)
        >>> routed = PassManager(IsaaqLayout(CouplingMap.from_line(3), seed=1)).run(triangle)
        >>> dict(routed.count_ops())
        {'cx': 4}
    """

    def __init__(
        self,
        coupling_map: CouplingMap | Target,
        *,
        method: str = "isaaq",
        options: IsaaqOptions | None = None,
        optimization_level: int = 2,
        seed: int | None = None,
        approximation_degree: float | None = 1.0,
        skip_routing: bool = False,
    ) -> None:
        super().__init__(
            coupling_map,
            method=method,
            options=options,
            optimization_level=optimization_level,
            seed=seed,
            approximation_degree=approximation_degree,
        )
        self._skip_routing = skip_routing

    def run(self, dag: DAGCircuit) -> DAGCircuit:
        """Return ``dag`` on the device's qubits, or as it is with ``skip_routing``."""
        if self._coupling_map is None:
            return dag
        device = self._device_for(dag, self._settings.options.pinned)
        if dag.num_qubits() > len(device.qubits):
            raise TranspilerError(
                f"the circuit has {dag.num_qubits()} qubits, but qubits names only "
                f"{len(device.qubits)}"
            )
        if (last := max(device.pinned, default=-1)) >= dag.num_qubits():
            raise TranspilerError(
                f"pinned names the circuit's qubit {last}, but it has only {dag.num_qubits()}"
            )
        self.property_set[RESTRICTED] = device.restricted
        with reporting(self._settings.options.progress) as report:
            planner = Planner(device, self._settings, report)
            source = self._read(dag, device)
            program = Program(source, source.nodes)
            if self._skip_routing:
                return self._map(planner, dag, program, None)
            return self._route_best(self._map, dag, program, planner)

    def _map(
        self, planner: Planner, dag: DAGCircuit, program: Program, hint: Sequence[int] | None
    ) -> DAGCircuit:
        """Place and route one circuit. ``hint`` is the layout that it was written for, if any."""
        device = planner.device
        fits = hint is not None and runs_as_placed(dag, device, hint) and device.allows(hint)
        start = hint if fits else find_perfect_layout(dag, program, planner)
        # Control flow is routed from wherever it finds the qubits, so place them for it too.
        source, inline = program.source, program.all_pairs != program.pairs
        placed = Program(source, source.nodes, True) if inline else program
        if start is None:
            graph, route = planner.place(placed)
        else:
            graph, route = device.working, planner.fit(placed, start, fixed=False)
        self._set_layout(dag, route.start, "routed" if start is None else "perfect")
        if self._skip_routing:
            return dag
        if start is not None and (inline or not route.steps):
            return self._embed(copy.copy(dag))  # The passes that it runs work in place.
        restore = self._settings.options.restore_layout
        if inline:
            graph, route = planner.route(program, route.start, restore)
        writer = Writer(dag, route.start, planner)
        writer.write(program, graph, route, restore)
        routed = self._embed(dag.copy_empty_like())
        if start is None:
            return self._finish(writer, routed)
        writer.append_to(routed, routed.qubits)
        return routed

    def _set_layout(self, dag: DAGCircuit, start: list[int], outcome: str) -> None:
        layout = Layout(dict(zip(dag.qubits, start, strict=True)))
        for register in dag.qregs.values():
            layout.add_register(register)
        self.property_set["layout"] = layout
        if not self._skip_routing:
            self.property_set[OUTCOME] = outcome

    def _embed(self, dag: DAGCircuit) -> DAGCircuit:
        device = self._coupling_map if self._target is None else self._target
        for step in (FullAncillaAllocation(device), EnlargeWithAncilla(), ApplyLayout()):
            step.property_set = self.property_set
            dag = step.run(dag)
        return dag


class IsaaqRouting(_IsaaqPass):
    """Routes a circuit whose qubits are already the device's, as ``SabreSwap`` does.

    It adds its permutation to ``final_layout`` in the property set. If all gates are on working
    couplers, it only reorders those that commute, where that saves gates or depth.

    Args:
        coupling_map: The device. A ``Target`` also supplies error rates and the basis.
        method: ``"isaaq"`` (the default) or ``"isaaq_layered"``.
        options: The method's settings.
        optimization_level: The effort, from 0 to 3; 2 by default.
        seed: Makes the result repeatable.
        approximation_degree: That of the later stages. At 1, the default, blocks with small angles
            are written so that those stages cannot round them.

    Raises:
        TranspilerError: When run on a circuit that is not as wide as the device, or that has a
            gate across disconnected parts of it.
    """

    def run(self, dag: DAGCircuit) -> DAGCircuit:
        """Return ``dag`` with every two-qubit gate on a coupler."""
        if self._coupling_map is None:
            return dag
        device = self._device_for(dag)
        if dag.num_qubits() < device.size:
            raise TranspilerError(
                f"the circuit has {dag.num_qubits()} qubits and the device {device.size}: apply a "
                "layout with ancillas before routing, or use IsaaqLayout, which does both"
            )
        start = range(device.size)
        _check_confined(dag, device)
        fits = runs_as_placed(dag, device, start) and device.can_run(start)
        if fits and (
            self._settings.level == 0 or dag.control_flow_op_nodes() or dag.multi_qubit_ops()
        ):
            return dag
        with reporting(self._settings.options.progress) as report:
            planner = Planner(device, self._settings, report)
            source = self._read(dag, device)
            program = Program(source, source.nodes)
            if fits:
                return self._reorder(planner, dag, program)
            return self._route_best(self._route, dag, program, planner, start)

    def _reorder(self, planner: Planner, dag: DAGCircuit, program: Program) -> DAGCircuit:
        route = planner.fit(program, range(planner.device.size), fixed=True)
        if not route.steps:
            return dag
        writer, reordered = Writer(dag, route.start, planner), dag.copy_empty_like()
        writer.write(program, planner.device.working, route, restore=False)
        writer.append_to(reordered, reordered.qubits)
        return reordered

    def _route(
        self, planner: Planner, dag: DAGCircuit, program: Program, _hint: Sequence[int] | None
    ) -> DAGCircuit:
        start, restore = range(planner.device.size), self._settings.options.restore_layout
        writer = Writer(dag, start, planner)
        writer.write(program, *planner.route(program, start, restore), restore)
        return self._finish(writer, dag.copy_empty_like())


def _check_confined(dag: DAGCircuit, device: Device) -> None:
    """Refuse a circuit whose layout has it use a qubit outside the option ``qubits``."""
    if len(device.qubits) == device.size:
        return
    for index, qubit in enumerate(dag.qubits):
        if index not in device.qubits and not all(
            node.is_directive() for node in dag.nodes_on_wire(qubit, only_ops=True)
        ):
            raise TranspilerError(f"the layout uses qubit {index}, which is not among qubits")
