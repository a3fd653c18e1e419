"""The layout and routing passes."""

from collections.abc import Sequence
from functools import partial

from qiskit.dagcircuit import DAGCircuit
from qiskit.transpiler import CouplingMap, Layout, Target, TransformationPass, TranspilerError
from qiskit.transpiler.passes import ApplyLayout, EnlargeWithAncilla, FullAncillaAllocation

from qiskit_qstack._common.checks import check_choice, check_int, check_real
from qiskit_qstack.routing._problem.device import Device
from qiskit_qstack.routing._problem.program import Program, Source
from qiskit_qstack.routing._stages.basis import indivisible_gates, takes_any_matrix
from qiskit_qstack.routing._stages.candidates import route_best
from qiskit_qstack.routing._stages.options import METHODS, IsaaqOptions, check_options
from qiskit_qstack.routing._stages.perfect_layout import find_perfect_layout
from qiskit_qstack.routing._stages.planner import Planner, Settings
from qiskit_qstack.routing._stages.progress import reporting
from qiskit_qstack.routing._stages.qubit_support import QubitSupport
from qiskit_qstack.routing._stages.wide_gates import runs_as_placed, unroll_wide_gates
from qiskit_qstack.routing._stages.writing import Writer

# Set in the property set by `IsaaqLayout`: "perfect" or "routed" once no routing is left to do.
OUTCOME = "isaaq_layout_outcome"
# Set likewise, if some qubit lacks an operation that the circuit or its SWAPs may need.
RESTRICTED = "isaaq_qubits_restricted"


class _IsaaqPass(TransformationPass):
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

    def _device_for(self, dag: DAGCircuit) -> Device:
        support = self._settings.support
        device = Device(
            self._coupling_map,
            self._target,
            self._settings.options.use_error_rates,
            forbidden=support.forbidden(dag),
            avoided=support.without_gates,
        )
        if dag.num_qubits() > device.size:
            raise TranspilerError(
                f"the circuit has {dag.num_qubits()} qubits, but the device has only {device.size}"
            )
        return device

    def _read(self, dag: DAGCircuit, device: Device) -> Source:
        unroll_wide_gates(dag, device)
        return self._settings.read(dag)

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
        method: ``"isaaq"`` or ``"isaaq_layered"``.
        options: The method's settings.
        optimization_level: The effort, from 0 to 3.
        seed: Makes the result repeatable.
        approximation_degree: That of the later stages. At 1, blocks with small angles are written
            so that those stages cannot round them.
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
        device = self._device_for(dag)
        self.property_set[RESTRICTED] = bool(
            device.forbidden or self._settings.support.without_gates
        )
        with reporting(self._settings.options.progress) as report:
            planner = Planner(device, self._settings, report)
            source = self._read(dag, device)
            program = Program(source, source.nodes)
            if self._skip_routing:
                return self._map(planner, dag, program, None)
            return route_best(self, partial(self._map, planner), dag, program, planner)

    def _map(
        self, planner: Planner, dag: DAGCircuit, program: Program, hint: Sequence[int] | None
    ) -> DAGCircuit:
        """Place and route one circuit. ``hint`` is the layout that it was written for, if any."""
        device = planner.device
        fits = hint is not None and runs_as_placed(dag, device, hint) and device.allows(hint)
        # Without error rates one perfect layout is as good as another.
        start = None if fits and not device.errors else find_perfect_layout(dag, program, planner)
        if start is None and hint is not None and fits:
            start = list(hint)
        if start is not None:
            self._set_layout(dag, start, "perfect")
            return dag if self._skip_routing else self._embed(dag)

        # Control flow is routed from wherever it finds the qubits, so place them for it too.
        source = program.source
        inline = program.all_pairs != program.pairs
        graph, route = planner.place(Program(source, source.nodes, True) if inline else program)
        self._set_layout(dag, route.start, "routed")
        if self._skip_routing:
            return dag
        restore = self._settings.options.restore_layout
        if inline:
            graph, route = planner.route(program, route.start, restore)
        writer = Writer(dag, route.start, planner)
        writer.write(program, graph, route, restore)
        return self._finish(writer, self._embed(dag.copy_empty_like()))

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

    It adds its permutation to ``final_layout`` in the property set. A circuit whose gates are all
    on working couplers is returned as it is.

    Args:
        coupling_map: The device. A ``Target`` also supplies error rates and the basis.
        method: ``"isaaq"`` or ``"isaaq_layered"``.
        options: The method's settings.
        optimization_level: The effort, from 0 to 3.
        seed: Makes the result repeatable.
        approximation_degree: That of the later stages. At 1, blocks with small angles are written
            so that those stages cannot round them.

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
        if runs_as_placed(dag, device, start) and device.allows(start):
            return dag
        with reporting(self._settings.options.progress) as report:
            planner = Planner(device, self._settings, report)
            source = self._read(dag, device)
            program = Program(source, source.nodes)
            return route_best(self, partial(self._route, planner), dag, program, planner, start)

    def _route(
        self, planner: Planner, dag: DAGCircuit, program: Program, _hint: Sequence[int] | None
    ) -> DAGCircuit:
        start, restore = range(planner.device.size), self._settings.options.restore_layout
        writer = Writer(dag, start, planner)
        writer.write(program, *planner.route(program, start, restore), restore)
        return self._finish(writer, dag.copy_empty_like())
