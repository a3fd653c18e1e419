"""Builds the layout and routing stages, and preset pass managers that hold them."""

from contextvars import ContextVar
from dataclasses import fields
from typing import Any

from qiskit.passmanager import ConditionalController
from qiskit.providers import BackendV2
from qiskit.transpiler import (
    CouplingMap,
    PassManager,
    PassManagerConfig,
    PropertySet,
    StagedPassManager,
    Target,
    generate_preset_pass_manager,
)
from qiskit.transpiler.passes import ApplyLayout, SetLayout, VF2PostLayout
from qiskit.transpiler.preset_passmanagers import common

from qiskit_qstack.routing._stages.direction import OrientGates
from qiskit_qstack.routing._stages.fallback import Fallback
from qiskit_qstack.routing._stages.options import METHODS, IsaaqOptions, check_options
from qiskit_qstack.routing._stages.passes import OUTCOME, RESTRICTED, IsaaqLayout, IsaaqRouting

# Qiskit has no channel for a plugin's options, so they wait here while it builds the stages.
_OPTIONS: ContextVar[IsaaqOptions | None] = ContextVar("isaaq_options", default=None)

# By optimization level: VF2's steps, and its layouts, to move a routed circuit to better qubits.
# Set by hand, to grow with the level as Qiskit's own limits do.
_POST_LAYOUT_LIMITS = (None, (20_000, 1_000), (50_000, 2_500), (200_000, 10_000))


def isaaq_pass_manager(
    optimization_level: int = 2,
    backend: BackendV2 | None = None,
    *,
    options: IsaaqOptions | None = None,
    layout_method: str | None = None,
    routing_method: str | None = None,
    **keywords: Any,
) -> StagedPassManager:
    """Return Qiskit's preset pass manager with ISAAQ's layout and routing stages.

    Args:
        optimization_level: From 0 to 3. It also sets the router's effort.
        backend: The device, unless ``target`` or ``coupling_map`` describes it.
        options: Settings for the two stages.
        layout_method: ``"isaaq"`` by default, or ``"isaaq_layered"`` if that is the other method.
        routing_method: The same choice, for the routing stage.
        **keywords: Any other keywords of ``qiskit.transpiler.generate_preset_pass_manager``.

    Raises:
        ValueError: If ``restore_layout``, ``qubits`` or ``pinned`` would rely on a stage of another
            method, or if ``pinned`` comes with an ``initial_layout``.

    Examples:
        >>> from qiskit import QuantumCircuit
        >>> from qiskit.transpiler import CouplingMap
        >>> star = QuantumCircuit(4)
        >>> _ = star.cx(0, [1, 2, 3])
        >>> manager = isaaq_pass_manager(
        ...     coupling_map=CouplingMap.from_line(4), options=IsaaqOptions(restore_layout=True)
        ... )
        >>> manager.run(star).layout.routing_permutation()
        [0, 1, 2, 3]
    """
    options = check_options(options)
    for field in fields(options):
        if field.name in keywords:
            raise TypeError(
                f"{field.name} is an option: pass options=IsaaqOptions({field.name}=...)"
            )
    if isinstance(backend, str):
        raise TypeError(
            f"backend must be a BackendV2, got {backend!r}: for a device's name or file, pass "
            "target=qiskit_qstack.io.read_device(...)"
        )
    default = "isaaq_layered" if "isaaq_layered" in (layout_method, routing_method) else "isaaq"
    layout_method, routing_method = layout_method or default, routing_method or default
    if options.restore_layout and routing_method not in METHODS:
        raise ValueError(
            f"restore_layout needs a routing_method of {' or '.join(map(repr, METHODS))}, "
            f"got {routing_method!r}"
        )
    _check_restrictions(options, layout_method, routing_method, keywords.get("initial_layout"))

    def generate(routing: str) -> StagedPassManager:
        return generate_preset_pass_manager(
            optimization_level,
            backend,
            layout_method=layout_method,
            routing_method=routing,
            **keywords,
        )

    token = _OPTIONS.set(options)
    try:
        manager = generate(routing_method)
        if options.restore_layout:
            # Only this variant keeps the circuit's own SWAPs out of the final permutation.
            manager.init = generate("none").init
    finally:
        _OPTIONS.reset(token)
    if manager.layout is None and (options.qubits or options.pinned):
        raise ValueError("qubits and pinned need a device with a coupling map, and got none")
    return manager


def _check_restrictions(
    options: IsaaqOptions, layout_method: str, routing_method: str, initial_layout: object
) -> None:
    ours = " or ".join(map(repr, METHODS))
    if options.pinned and initial_layout is not None:
        raise ValueError("give either pinned or initial_layout, which fixes every qubit, not both")
    if (options.pinned or options.qubits) and layout_method not in METHODS:
        raise ValueError(f"qubits and pinned need a layout_method of {ours}, got {layout_method!r}")
    if options.qubits and routing_method not in METHODS:
        raise ValueError(f"qubits needs a routing_method of {ours}, got {routing_method!r}")


def layout_stage(method: str, config: PassManagerConfig, level: int | None) -> PassManager:
    """Return the layout stage. If the routing method is the same, it does the routing too."""
    device = _device(config)
    stage = PassManager([SetLayout(config.initial_layout)])
    if device is None or config.initial_layout:
        return stage + common.generate_embed_passmanager(
            config.target if device is None else device
        )
    keywords = _keywords(method, config, level)
    routes = config.routing_method == method
    placer = IsaaqLayout(device, skip_routing=not routes, **keywords)
    if method == "isaaq":
        placer._fallback = Fallback(config, keywords["optimization_level"], places=True)
    stage.append(placer)
    if not routes:
        return stage + common.generate_embed_passmanager(device)

    # Qiskit leaves out its own noise-aware step once a layout method is named. `isaaq` has its own.
    limits = _POST_LAYOUT_LIMITS[keywords["optimization_level"]]
    wanted = method == "isaaq_layered" and keywords["options"].use_error_rates
    if limits and wanted and _has_error_rates(device):
        search = VF2PostLayout(
            device, seed=-1, call_limit=limits[0], max_trials=limits[1], strict_direction=False
        )
        stage.append(ConditionalController(search, condition=_may_move))
        stage.append(ConditionalController(ApplyLayout(), condition=_has_post_layout))
    return stage


def routing_stage(method: str, config: PassManagerConfig, level: int | None) -> PassManager:
    """Return the routing stage."""
    device = _device(config)
    if device is None:
        return PassManager()
    keywords = _keywords(method, config, level)
    router = IsaaqRouting(device, **keywords)
    if method == "isaaq":
        router._fallback = Fallback(config, keywords["optimization_level"], places=False)
    call_limit, max_trials = common.get_vf2_limits(
        keywords["optimization_level"], config.layout_method, config.initial_layout
    )
    # Qiskit's wrapper skips the router unless a two-qubit gate is off the map, so it would let
    # dead couplers and misplaced wide gates through. Here it only checks, and tidies up.
    stage = PassManager([ConditionalController(router, condition=_is_unrouted)])
    stage += common.generate_routing_passmanager(
        router,
        device if isinstance(device, Target) else None,
        coupling_map=config.coupling_map,
        vf2_call_limit=call_limit,
        vf2_max_trials=max_trials,
        check_trivial=level == 1,
        use_barrier_before_measurement=False,
    )
    if isinstance(device, Target) and (orient := OrientGates(device)).needed:
        stage.append(orient)
    return stage


def _device(config: PassManagerConfig) -> Target | CouplingMap | None:
    if config.target is not None and config.target.build_coupling_map() is not None:
        return config.target
    return config.coupling_map


def _keywords(method: str, config: PassManagerConfig, level: int | None) -> dict[str, Any]:
    return {
        "method": method,
        "options": check_options(_OPTIONS.get()),
        "optimization_level": 2 if level is None else level,
        "seed": config.seed_transpiler,
        "approximation_degree": config.approximation_degree,
    }


def _has_error_rates(device: Target | CouplingMap) -> bool:
    return isinstance(device, Target) and any(
        getattr(properties, "error", None)
        for name in device.operation_names
        for properties in device[name].values()
    )


def _may_move(properties: PropertySet) -> bool:
    # VF2PostLayout would not keep to the restrictions.
    return properties[OUTCOME] == "routed" and not properties[RESTRICTED]


def _is_unrouted(properties: PropertySet) -> bool:
    return properties[OUTCOME] is None


def _has_post_layout(properties: PropertySet) -> bool:
    return properties["post_layout"] is not None
