"""The cost of an energy by phase estimation on the qubitization walk, over l and the factories.

With its control register in a sine state, phase estimation reaches a root-mean-square error ε in
πλ / 2ε steps (Lee and others, "Even more efficient quantum computations of chemistry through
tensor hypercontraction"). Each step has a controlled reflection, and one AND of a unary iteration
over that register. A controlled walk has as many ANDs, and is what gets scheduled.
"""

import math
import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, Any

from qiskit.circuit import QuantumCircuit
from qiskit.synthesis import synth_qft_full
from tqdm import tqdm

from qiskit_qstack._common.checks import check_choice, check_int, check_positive
from qiskit_qstack.library import QubitizationWalkGate
from qiskit_qstack.library._operators.reading import Operators
from qiskit_qstack.library._select.index_tree import index_width
from qiskit_qstack.surgery._estimate.report import Estimate, Row, format_seconds
from qiskit_qstack.surgery._estimate.workload import Workload, check_options
from qiskit_qstack.surgery._machine.physical import Machine
from qiskit_qstack.surgery._reading.rotations import DEFAULT_BUDGET, Synthesis
from qiskit_qstack.surgery._reading.unrolling import flatten

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

CHEMICAL_ACCURACY = 1.6e-3  # In hartree.
# The most of the precision that PREPARE's rounding may take. Halving it costs one bit in each word
# of a look-up, and saves at most 5% of the steps.
_ROUNDING_SHARE = 0.1
_MAX_STEPS = 1 << 60
# The search over l ends once so many in a row are not this much faster than the best before them.
# Higher ones only add qubits, and take the longest to schedule.
_PATIENCE, _MIN_SPEEDUP = 2, 1.05


@dataclass(frozen=True, kw_only=True, repr=False)
class EnergyEstimate(Estimate):
    """What `estimate_energy` returns: the chosen point, with the others that it has tried.

    Attributes:
        parallelism: DistSELECT's l.
        walk_steps: The steps of the walk in one phase estimation.
        one_norm: The Hamiltonian's λ, without the identity.
        precision: As given.
        candidates: Every pair of l and factories that was scheduled.
    """

    parallelism: int
    walk_steps: int
    one_norm: float
    precision: float
    candidates: tuple["EnergyEstimate", ...] = ()

    @property
    def tradeoff(self) -> tuple["EnergyEstimate", ...]:
        """The candidates that no other beats in both qubits and time, from the fewest qubits."""
        front: list[EnergyEstimate] = []
        for each in sorted(self.candidates or [self], key=lambda c: (c.physical_qubits, c.seconds)):
            if not front or each.seconds < front[-1].seconds:
                front.append(each)
        return tuple(front)

    def plot(self, axes: "Axes | None" = None) -> "Figure":
        """Draw the time against the physical qubits, for each l, and mark this point."""
        from qiskit_qstack.surgery._estimate.tradeoff_plot import plot_tradeoff

        def point(each: EnergyEstimate) -> tuple[int, int, int, float]:
            return each.parallelism, each.factories, each.physical_qubits, each.seconds

        points = [*map(point, self.candidates or [self])]
        return plot_tradeoff(points, [*map(point, self.tradeoff)], point(self), axes)

    def to_dict(self) -> dict[str, Any]:
        """Return all figures and assumptions, and the main figures of the `tradeoff`."""
        document = Estimate.to_dict(replace(self, candidates=()))
        del document["candidates"]
        names = ("parallelism", "factories", "distance", "physical_qubits", "seconds")
        return document | {"tradeoff": [{n: getattr(c, n) for n in names} for c in self.tradeoff]}

    def _tables(self) -> list[list[Row]]:
        (main,) = super()._tables()
        main += [
            ("Parallelism l", str(self.parallelism), ""),
            ("Walk steps", f"{self.walk_steps:,}", ""),
        ]
        if len(self.tradeoff) == 1:
            return [main]
        rows = [
            (
                f"  l = {each.parallelism}",
                *(f"{n:,}" for n in (each.factories, each.distance, each.physical_qubits)),
                format_seconds(each.seconds),
                "chosen"
                * ((each.parallelism, each.factories) == (self.parallelism, self.factories)),
            )
            for each in self.tradeoff
        ]
        return [
            main,
            [("Trade-off", "factories", "distance", "physical qubits", "time", ""), *rows],
        ]

    def _assumptions(self) -> list[str]:
        return [
            *super()._assumptions(),
            f"One phase estimation with λ = {self.one_norm:,.6g} reaches a root-mean-square error "
            f"of {self.precision:g}. Preparing the eigenstate and the control register's sine "
            "state is not counted.",
        ]


def estimate_energy(
    hamiltonian: Operators,
    precision: float = CHEMICAL_ACCURACY,
    *,
    machine: Machine | None = None,
    error_budget: float = DEFAULT_BUDGET,
    max_qubits: int | None = None,
    parallelisms: Iterable[int] | None = None,
    synthesis: Synthesis = "mixed_fallback",
    progress: bool = True,
) -> EnergyEstimate:
    """Cost one phase estimation of an energy, and find the trade-off between qubits and time.

    It schedules a step of `QubitizationWalkGate.for_precision` at each parallelism l, with several
    numbers of factories unless the machine fixes it. Without ``max_qubits`` it returns the point
    with the least product of qubits and time.

    PREPARE's rounding takes up to a tenth of ``precision``. The rest, ε, takes πλ / 2ε steps, as in
    Lee and others, "Even more efficient quantum computations of chemistry through tensor
    hypercontraction". The control register and its Fourier transform are counted. Preparing its
    sine state and the eigenstate is not, nor are the repeats that a poor eigenstate needs.

    Args:
        hamiltonian: The terms and their real coefficients, such as a ``SparsePauliOp``.
        precision: The root-mean-square error of the energy, in the Hamiltonian's units. The default
            is chemical accuracy, in hartree.
        machine: As for `estimate`.
        error_budget: As for `estimate`.
        max_qubits: Return the fastest point within so many physical qubits.
        parallelisms: The l to try. By default l rises from 0 until two in a row gain under 5%.
        synthesis: As for `estimate`.
        progress: Whether a search of more than two seconds shows a bar on standard error.

    Raises:
        ValueError: If nothing fits within ``max_qubits``, or the machine cannot meet the budget.

    Examples:
        >>> from qiskit_qstack.library import heisenberg_hamiltonian
        >>> cost = estimate_energy(heisenberg_hamiltonian(4), 0.01, parallelisms=[0, 2])
        >>> cost.walk_steps, cost.tradeoff[-1].parallelism
        (1885, 2)
    """
    machine, error_budget = check_options(machine, error_budget, synthesis)
    precision = check_positive("precision", precision)
    check_choice("progress", progress, (False, True))
    limit = math.inf if max_qubits is None else check_int("max_qubits", max_qubits, 1)
    if isinstance(hamiltonian, QuantumCircuit):
        raise TypeError(
            "hamiltonian must be a sum of terms, such as a SparsePauliOp, got a QuantumCircuit; "
            "for the cost of a circuit, call estimate"
        )
    if isinstance(hamiltonian, str | os.PathLike):
        raise TypeError(
            f"hamiltonian must be a sum of terms, got {hamiltonian!r:.80}; "
            "read a file with qiskit_qstack.io.read_hamiltonian"
        )
    terms = list(hamiltonian) if hasattr(hamiltonian, "__next__") else hamiltonian

    def walk_at(level: int) -> QubitizationWalkGate:
        return QubitizationWalkGate.for_precision(
            terms, precision * _ROUNDING_SHARE, parallelism=level
        )

    serial = walk_at(0)
    steps = _count_steps(serial, precision)
    levels = _read_levels(parallelisms, serial)
    found: list[EnergyEstimate] = []
    fastest, without_gain = math.inf, 0
    for level in tqdm(levels, "Parallelism", unit="l", delay=2, leave=False, disable=not progress):
        workload = _phase_estimation(walk_at(level), steps, machine, error_budget, synthesis)
        costs = list(_vary_factories(workload, machine, limit, is_first=not found))
        found += [
            EnergyEstimate(
                **{field.name: getattr(cost, field.name) for field in fields(cost)},
                parallelism=level,
                walk_steps=steps,
                one_norm=serial.one_norm,
                precision=precision,
            )
            for cost in costs
        ]
        seconds = min(cost.seconds for cost in costs)
        without_gain = 0 if seconds * _MIN_SPEEDUP < fastest else without_gain + 1
        fastest = min(fastest, seconds)
        if parallelisms is None and without_gain == _PATIENCE:
            break
    return replace(_choose(found, max_qubits), candidates=tuple(found))


def _count_steps(walk: QubitizationWalkGate, precision: float) -> int:
    steps = math.pi * walk.one_norm / (2 * (precision - walk.rounding_error))
    if not 0 < steps <= _MAX_STEPS:
        raise ValueError(
            f"precision must be at least {2 * walk.one_norm / _MAX_STEPS:.1g} for a Hamiltonian of "
            f"1-norm {walk.one_norm:.3g}, got {precision!r}"
        )
    return math.ceil(steps)


def _read_levels(parallelisms: Iterable[int] | None, walk: QubitizationWalkGate) -> list[int]:
    highest = index_width(len(walk.probabilities))
    if parallelisms is None:
        return list(range(highest + 1))
    if not isinstance(parallelisms, Iterable):
        raise TypeError(f"parallelisms must be a sequence of integers, got {parallelisms!r:.80}")
    levels = sorted({check_int("parallelism", level, 0, highest) for level in parallelisms})
    if not levels:
        raise ValueError("parallelisms must hold at least one level, got none")
    return levels


def _phase_estimation(
    walk: QubitizationWalkGate,
    steps: int,
    machine: Machine,
    error_budget: float,
    synthesis: Synthesis,
) -> Workload:
    """Lay out the steps, and the inverse Fourier transform of the control register."""
    step = walk.control().to_circuit(uncompute="measurement")
    # The register and its unary iteration take 2 bits - 1 qubits, of which the step has one.
    bits = max(2, steps.bit_length())
    readout = QuantumCircuit(step.num_qubits + 2 * bits - 2)
    readout.compose(
        synth_qft_full(bits, do_swaps=False, inverse=True), range(-bits, 0), inplace=True
    )
    blocks = [(flatten(step), steps), (flatten(readout), 1)]
    return Workload(blocks, readout.num_qubits, machine, error_budget, synthesis)


def _vary_factories(
    workload: Workload, machine: Machine, limit: float, is_first: bool
) -> Iterator[Estimate]:
    """Yield the costs with the numbers of factories that may lie on the trade-off.

    Fewer than keep up are of use at the lowest l alone, since a lower l then takes as long on
    fewer qubits.
    """
    if machine.factories is not None:
        yield workload.estimate(machine.factories)
        return
    balanced = workload.balanced_factories()
    scarce = [1 << power for power in range(balanced.bit_length() - 1) if is_first]
    costs = [*map(workload.estimate, scarce), *workload.doubled_factories(balanced)]
    yield from costs
    # The limit may fall between two of those. Fewer factories can take more qubits, as their longer
    # run may need a larger distance.
    fitting = max((cost.factories for cost in costs if cost.physical_qubits <= limit), default=0)
    if (over := next((cost for cost in costs if cost.factories > fitting), None)) is not None:
        between = range(over.factories - 1, fitting, -1)
        if most := next((n for n in between if workload.qubits(n, over.distance) <= limit), 0):
            yield workload.estimate(most)


def _choose(found: list[EnergyEstimate], max_qubits: int | None) -> EnergyEstimate:
    if max_qubits is None:
        return min(found, key=lambda each: each.physical_qubits * each.seconds)
    fitting = [each for each in found if each.physical_qubits <= max_qubits]
    if not fitting:
        fewest = min(each.physical_qubits for each in found)
        raise ValueError(f"max_qubits must be at least {fewest:,} here, got {max_qubits:,}")
    return min(fitting, key=lambda each: (each.seconds, each.physical_qubits))
