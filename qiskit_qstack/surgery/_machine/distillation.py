"""Designs a factory from rounds of 15-to-1 distillation.

The units and their laws are those of Beverland and others, "Assessing requirements to scale to
practical quantum advantage", as Microsoft's resource estimator has them. With inputs of error e, on
patches that fail at the rate P in each beat, a unit's output has the error 35 e³ + 7.1 P, and is
rejected with the probability 15 e + 356 P.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice, product

from scipy.special import bdtrc

from qiskit_qstack._common.checks import check_int, check_real
from qiskit_qstack.surgery._limits import DISTANCES, MAX_BEATS

_INPUTS = 15
_UNITS = ((20, 13), (31, 11))  # Patches and beats: the space-efficient form, and the faster one.
_MAX_ROUNDS = 4
_MIN_ACCEPTANCE = 0.5  # Of one unit. The law for rejection holds to first order only.
_ROUND_SUCCESS = 0.995  # A round has enough units to feed the next with this probability.
# The distances that a round tries, from the least that can work. A larger one tolerates worse
# inputs, but after two steps the patches' own errors hardly count.
_DISTANCES_TRIED = 3


@dataclass(frozen=True, kw_only=True)
class FactoryDesign:
    """What one magic-state factory takes and gives.

    Attributes:
        qubits: Its physical qubits.
        cycles: The code cycles that it takes for each state, on average.
        error: The probability that a state is faulty.
        name: How an estimate names it.

    Examples:
        Factories dominate small estimates, and better ones than the default are known. This one is
        from Litinski, "Magic state distillation: not as costly as you think", for p = 1e-3:

        >>> from qiskit_qstack.surgery import Machine
        >>> litinski = FactoryDesign(qubits=4620, cycles=42.6, error=4.5e-8)
        >>> machine = Machine(factory=litinski)
    """

    qubits: int
    cycles: float
    error: float
    name: str = "as given"

    def __post_init__(self) -> None:
        object.__setattr__(self, "qubits", check_int("qubits", self.qubits, 1))
        object.__setattr__(self, "cycles", check_real("cycles", self.cycles, 1, MAX_BEATS))
        object.__setattr__(self, "error", check_real("error", self.error, 0, 1))


def patch_qubits(distance: int) -> int:
    """Return the data and measurement qubits of one cell of the rotated surface code."""
    return 2 * distance**2


def design_factory(
    error: float, error_rate: float, logical_error_rate: Callable[[int], float]
) -> FactoryDesign:
    """Return the factory with the fewest qubit cycles for a state within ``error``.

    Raw states are faulty at the physical ``error_rate``. The rounds take turns on the same qubits.
    """

    def distances(target: float, rounds: int) -> Iterator[tuple[int, ...]]:
        """Yield the distance of each round, for the ways to reach the target."""
        able = (d for d in DISTANCES if 7.1 * logical_error_rate(d) < target)
        usable = (
            d for d in able if _acceptance(error_rate, logical_error_rate(d)) > _MIN_ACCEPTANCE
        )
        for distance in islice(usable, _DISTANCES_TRIED):
            needed = ((target - 7.1 * logical_error_rate(distance)) / 35) ** (1 / 3)
            if error_rate <= needed:
                yield (distance,)
            elif rounds > 1:
                yield from ((*earlier, distance) for earlier in distances(needed, rounds - 1))

    designs = [
        _assemble(chain, units, error_rate, logical_error_rate)
        for chain in distances(error, _MAX_ROUNDS)
        for units in product(_UNITS, repeat=len(chain))
    ]
    if not designs:
        raise ValueError(
            f"machine must distil magic states to an error of {error:.2g}, got an error rate of "
            f"{error_rate:g}, at which {_MAX_ROUNDS} rounds of 15-to-1 do not; lower it, or raise "
            "the error budget"
        )
    return min(designs, key=lambda design: design.qubits * design.cycles)


def _acceptance(input_error: float, logical_error: float) -> float:
    return 1 - _INPUTS * input_error - 356 * logical_error


def _assemble(
    distances: tuple[int, ...],
    units: tuple[tuple[int, int], ...],
    error: float,
    logical_error_rate: Callable[[int], float],
) -> FactoryDesign:
    acceptances = []
    for distance in distances:
        acceptances.append(_acceptance(error, logical_error_rate(distance)))
        error = 35 * error**3 + 7.1 * logical_error_rate(distance)
    copies, success = [1], acceptances[-1]
    for acceptance in reversed(acceptances[:-1]):
        needed = _INPUTS * copies[0]
        count = math.floor(needed / acceptance)
        while (chance := float(bdtrc(needed - 1, count, acceptance))) < _ROUND_SUCCESS:
            count += 1
        copies.insert(0, count)
        success *= chance
    rounds = list(zip(copies, distances, units, strict=True))
    return FactoryDesign(
        qubits=max(count * patches * patch_qubits(d) for count, d, (patches, _) in rounds),
        cycles=sum(beats * d for _, d, (_, beats) in rounds) / success,
        error=error,
        name=f"15-to-1 at distance {', then '.join(map(str, distances))}",
    )
