"""The physical machine under the lattice surgery: its error rates, its times and its factories."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

from qiskit_qstack._common.checks import check_int, check_positive, check_real
from qiskit_qstack.surgery._limits import MAX_BEATS, MAX_PORTS
from qiskit_qstack.surgery._machine.distillation import FactoryDesign
from qiskit_qstack.surgery._machine.floorplan import check_type
from qiskit_qstack.surgery._machine.memory_fit import fit_memory

if TYPE_CHECKING:
    import sinter


@dataclass(frozen=True, kw_only=True)
class Machine:
    """A plane of rotated surface code, with magic-state factories around it.

    The first three defaults are those of Gidney and Ekerå, "How to factor 2048 bit RSA integers in
    8 hours using 20 million noisy qubits". The law of logical errors is that of Beverland and
    others, "Assessing requirements to scale to practical quantum advantage".

    An estimate uses the machine as follows:

    - The plane is that of `Floorplan.fit`, with about four cells for each logical qubit. A cell has
      2d² physical qubits. Each factory has two more cells for its finished states.
    - Instructions have the default `Latencies`. A factory's period and the reaction time are
      rounded up to whole beats.
    - Logical errors accrue on patches, on stored magic states, and on corridors while they are in
      use. The distance d is the least odd one at which those errors fit the budget.

    Attributes:
        error_rate: The error of a physical gate or measurement, and of a raw magic state.
        cycle_time: The seconds of one round of stabilizer measurement. A beat is d of them.
        reaction_time: The seconds from a measurement until a gate can depend on its outcome.
        factories: How many there are. By default the estimate chooses.
        factory: Their design. By default it is up to four rounds of 15-to-1 distillation, with the
            fewest qubit cycles. The units are those of Beverland and others.
        threshold: See `logical_error_rate`.
        prefactor: See `logical_error_rate`.
        source: Where those two come from, for the assumptions that an estimate prints.

    Examples:
        >>> f"{Machine().logical_error_rate(13):.0e}"
        '3e-09'
    """

    error_rate: float = 1e-3
    cycle_time: float = 1e-6
    reaction_time: float = 1e-5
    factories: int | None = None
    factory: FactoryDesign | None = None
    threshold: float = 0.01
    prefactor: float = 0.03
    source: str = ""

    def __post_init__(self) -> None:
        for name in ("error_rate", "cycle_time", "threshold", "prefactor"):
            object.__setattr__(self, name, check_positive(name, getattr(self, name)))
        reaction = check_real("reaction_time", self.reaction_time, 0, MAX_BEATS * self.cycle_time)
        object.__setattr__(self, "reaction_time", reaction)
        if self.error_rate >= min(1, self.threshold):
            raise ValueError(
                f"error_rate must be below the threshold, {min(1, self.threshold):.3g}, "
                f"got {self.error_rate!r}"
            )
        if self.factories is not None:
            object.__setattr__(
                self, "factories", check_int("factories", self.factories, 1, MAX_PORTS)
            )
        if self.factory is not None:
            check_type("factory", self.factory, FactoryDesign)

    @classmethod
    def from_statistics(
        cls,
        stats: Iterable["sinter.TaskStats"],
        *,
        decoder: str | None = None,
        error_rate: float | None = None,
        **others: Any,
    ) -> Self:
        """Make a machine whose logical error rate is fitted to a decoder's memory experiments.

        The fit gives ``prefactor`` and ``threshold``, which also size the factories. It needs two
        distances with ten failures or more, below the threshold. Failures in one basis count twice,
        for X and Z.

        It extrapolates from small distances to large ones, so the result is rough and varies with
        the sample. An ``error_rate`` that was not measured is extrapolated from the three nearest.
        A decoder's speed is not in the statistics: give it as ``reaction_time``.

        Args:
            stats: Statistics of the rotated surface code, as `collect_statistics` returns and
                ``qstack threshold --resume`` saves them. Their ``json_metadata`` has ``"d"``,
                ``"p"`` and, unless there are d of them, ``"rounds"``.
            decoder: Whose statistics to take, if they hold several.
            error_rate: The physical error rate; by default the lowest that was measured.
            **others: The machine's times and factories.
        """
        if error_rate is not None:
            error_rate = check_positive("error_rate", error_rate)
        return cls(**fit_memory(stats, decoder, error_rate)._asdict(), **others)

    def logical_error_rate(self, distance: int) -> float:
        """Return a patch's chance to fail in one beat.

        It is ``prefactor * (error_rate / threshold) ** ((distance + 1) // 2)``.
        """
        order = (check_int("distance", distance, 1) + 1) // 2
        return self.prefactor * (self.error_rate / self.threshold) ** order


def whole_beats(cycles: float, distance: int) -> int:
    """Round code cycles up to beats, but for the rounding error in a ratio of two times."""
    return math.ceil(round(cycles / distance, 9))
