"""The entry to scheduling: checks the arguments, and runs a strategy."""

from collections.abc import Iterable
from functools import partial
from typing import Literal, TypeAlias

import numpy as np
from qiskit.circuit import Gate, QuantumCircuit
from tqdm import tqdm

from qiskit_qstack._common.checks import check_choice, check_int
from qiskit_qstack.surgery._arrays import Ints
from qiskit_qstack.surgery._limits import MAX_BEATS, MAX_INSTRUCTIONS, MAX_PLANES, MAX_QUBITS
from qiskit_qstack.surgery._machine.floorplan import (
    Cell,
    Floorplan,
    check_type,
    grid_of,
    read_nodes,
)
from qiskit_qstack.surgery._reading.flat_gates import count_qubits
from qiskit_qstack.surgery._reading.program import Latencies, lower
from qiskit_qstack.surgery._reading.rotations import (
    DEFAULT_BUDGET,
    Synthesis,
    check_budget,
    price_rotations,
)
from qiskit_qstack.surgery._reading.unrolling import as_circuit, flatten
from qiskit_qstack.surgery._scheduling.engine import Engine
from qiskit_qstack.surgery._scheduling.lookahead import count_rounds, look_ahead
from qiskit_qstack.surgery._scheduling.placement import place_in_rows, read_placement
from qiskit_qstack.surgery._scheduling.result import Schedule

Strategy: TypeAlias = Literal["greedy", "lookahead"]
STRATEGIES: tuple[Strategy, ...] = ("greedy", "lookahead")


def schedule(
    circuit: QuantumCircuit | Gate,
    floorplan: Floorplan | None = None,
    *,
    strategy: Strategy = "lookahead",
    nodes: Iterable[int] | None = None,
    placement: Iterable[Cell] | None = None,
    latencies: Latencies | None = None,
    reaction_time: int = 0,
    window: int | None = None,
    error_budget: float = DEFAULT_BUDGET,
    synthesis: Synthesis = "mixed_fallback",
    seed: int = 0,
    progress: bool = True,
) -> Schedule:
    """Lower a circuit to lattice surgery, and run it beat by beat.

    The defaults are the model of Suzuki and Tokami, "Parallelization and optimization of SELECT
    operations in fault-tolerant quantum computing", section 4.2: one plane, free T gates, no
    reaction time and an endless window. The default strategy is not the paper's. Patches stay where
    they are placed.

    Many controls and wide Pauli rotations get work qubits after the circuit's own, if the floorplan
    has room and neither ``nodes`` nor ``placement`` is given.

    Args:
        circuit: The circuit, or one gate. Other gates are unrolled by their definitions.
        floorplan: The machine. By default `Floorplan.fit`, with a plane for each of ``nodes``.
        strategy: How to place the qubits and order the instructions.

            - ``"greedy"`` is the paper's. It fills the sites row by row, a register named
              ``target`` first. At each beat it starts whatever can start, in the circuit's order,
              on shortest paths.
            - ``"lookahead"`` anneals the placement, starts the critical path first, and keeps paths
              away from busy patches. It makes up to eight tries and the greedy one, so it never
              takes more beats.

        nodes: The plane of each qubit. By default the strategy chooses.
        placement: The (plane, row, column) of each qubit, in place of ``nodes``.
        latencies: The beats of each instruction.
        reaction_time: The beats from a measurement until its outcome is decoded.
        window: How many unfinished instructions the machine holds. By default, all.
            ``"lookahead"`` reorders them before they enter.
        error_budget: As for `count_resources`.
        synthesis: As for `count_resources`.
        seed: Fixes the search, and the failures of factories and links. Both strategies meet the
            same failures.
        progress: Whether a run of more than two seconds shows a bar on standard error.

    Raises:
        ValueError: If a gate cannot be unrolled, the qubits do not fit, or the schedule takes
            more than 2**24 beats.

    Examples:
        >>> circuit = QuantumCircuit(2)
        >>> _ = circuit.h(0), circuit.cx(0, 1), circuit.t(1)
        >>> schedule(circuit).beats
        5
        >>> plan = schedule(circuit, Floorplan.fit(2, factories=1), reaction_time=4)
        >>> plan.beats, plan.stalls["magic"], plan.stalls["reaction"]
        (17, 5, 4)
    """
    circuit = as_circuit(circuit)
    check_choice("strategy", strategy, STRATEGIES)
    check_choice("progress", progress, (False, True))
    latencies = Latencies() if latencies is None else latencies
    check_type("latencies", latencies, Latencies)
    reaction_time = check_int("reaction_time", reaction_time, 0, MAX_BEATS)
    window = MAX_INSTRUCTIONS if window is None else check_int("window", window, 1)
    error_budget = check_budget(error_budget, synthesis)
    seed = check_int("seed", seed, 0, 2**64 - 1)
    if nodes is not None and placement is not None:
        raise ValueError("give nodes or placement, got both; a placement names the planes itself")
    if floorplan is not None:
        check_type("floorplan", floorplan, Floorplan)

    width = circuit.num_qubits
    num_planes = MAX_PLANES if floorplan is None else len(floorplan.planes)
    chips = None if nodes is None else read_nodes(nodes, width, num_planes - 1)
    room = MAX_QUBITS if floorplan is None else sum(floorplan.capacities)
    spare = max(0, room - width) if chips is None and placement is None else 0
    gates = flatten(circuit, exact=not error_budget, max_work_qubits=spare)
    (gates,), pricing = price_rotations([(gates, 1)], error_budget, synthesis)
    width = count_qubits(gates, width)
    if floorplan is None:
        floorplan = Floorplan.fit(width if chips is None else np.bincount(chips, minlength=1))
    if placement is None:
        patches = place_in_rows(circuit, width, grid_of(floorplan), chips)
    else:
        patches = read_placement(placement, grid_of(floorplan), width)

    program = lower(gates, width, pricing.t_gates)
    engine = Engine(
        program,
        floorplan,
        program.durations(latencies, bool(floorplan.factories)),
        (reaction_time * program.reacts).astype(np.int32),
        min(window, MAX_INSTRUCTIONS),
        seed,
    )
    is_movable = strategy == "lookahead" and chips is None and placement is None
    if (
        max(engine.critical_path, _supply_beats(engine, None if is_movable else patches))
        > MAX_BEATS
    ):
        raise _too_long()
    runs = 1 if strategy == "greedy" else 1 + count_rounds(engine)
    with tqdm(
        desc="Scheduling",
        total=runs * len(program),
        bar_format="{l_bar}{bar}| {elapsed}<{remaining}",
        delay=2,
        leave=False,
        disable=not progress,
    ) as bar:

        def report(run: int, done: int) -> None:
            bar.update(run * len(program) + done - bar.n)

        if strategy == "greedy":
            trace = engine.run(patches, np.arange(len(program)), partial(report, 0))
        else:
            trace = look_ahead(
                engine, patches, report, may_move=placement is None, keep_planes=chips is not None
            )
    if trace is None:
        raise _too_long()
    return Schedule(engine, trace, pricing)


def _supply_beats(engine: Engine, patches: Ints | None) -> float:
    """Return the beats that the factories need on average, or the links if they need more."""
    program, floorplan = engine.program, engine.floorplan
    crossings = 0
    if patches is not None:
        planes = engine.grid.locate(patches)[:, 0]
        crossings = program.count_crossings(planes)
    demands = (
        (int(program.is_magic.sum()), [factory.source for factory in floorplan.factories]),
        (crossings, [link.source for link in floorplan.links]),
    )
    return max(
        count / sum((1 - each.failure) / each.period for each in sources) if sources else 0
        for count, sources in demands
    )


def _too_long() -> ValueError:
    return ValueError(
        f"the schedule must take at most {MAX_BEATS:,} beats, got more; "
        "use more or faster factories and links, or schedule a part of the circuit"
    )
