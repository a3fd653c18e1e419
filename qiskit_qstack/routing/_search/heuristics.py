"""The weights of the beam search and of annealing, and the combinations that trials use.

No one setting suits all circuits: arithmetic and CX ladders route best in their written order,
and layers of commuting gates with all their gates in view. So trials differ, and the best wins.

To add a heuristic, define its ``Heuristic`` or ``AnnealingSettings`` and list it in ``PORTFOLIO``.
A new term of the score also needs a weight in ``_native/routing/beam/beam.hpp``.
"""

import math
from enum import Enum, auto
from random import Random
from typing import NamedTuple, Self


class Heuristic(NamedTuple):
    """How the beam search ranks partial routings. The lowest score is the best.

    The score is the cost so far, plus ``distance_weight`` times the weighted distances of the
    coming blocks, less ``progress_weight`` times the blocks that have run.

    Attributes:
        in_order: Whether the lookahead follows the written order. Commuting blocks may run early
            either way.
        lookahead_layers: How many layers of coming blocks count.
        lookahead_decay: The weight of a layer, relative to the one before.
        sharing: Unless ``in_order``, each of k commuting blocks on a wire weighs k ** -sharing.
        distance_weight: CX for each SWAP that lies between the qubits of a coming block.
        progress_weight: CX for each block that has run.
        adjacency_bonus: CX by which a move is expected to gain for each block that it lets run.
            It ranks moves before they are made.
        lead_weight: CX for each layer by which a move would begin after the earliest that could.
            It ranks moves too, and keeps one part of a wide circuit from running ahead.
    """

    in_order: bool
    lookahead_layers: int
    lookahead_decay: float
    sharing: float
    distance_weight: float
    progress_weight: float
    adjacency_bonus: float
    lead_weight: float

    def perturbed(self, rng: Random) -> "Heuristic":
        """Scale each weight at random, by up to the factor given with it."""
        return self._replace(
            lookahead_decay=self.lookahead_decay ** _scaled(1, rng, up_to=1.6),
            sharing=_scaled(self.sharing, rng, up_to=1.4),
            distance_weight=_scaled(self.distance_weight, rng, up_to=1.4),
            progress_weight=_scaled(self.progress_weight, rng, up_to=2),
            adjacency_bonus=_scaled(self.adjacency_bonus, rng, up_to=1.5),
        )


WRITTEN_ORDER = Heuristic(
    in_order=True,
    lookahead_layers=12,
    lookahead_decay=0.72,
    sharing=0.65,
    distance_weight=1.5,
    progress_weight=1.0,
    adjacency_bonus=2.5,
    lead_weight=0.05,
)
ANY_ORDER = WRITTEN_ORDER._replace(
    in_order=False,
    lookahead_layers=8,
    distance_weight=2.0,
    progress_weight=1.5,
    adjacency_bonus=3.0,
)
# In a wide circuit the wires move far between their gates, so only the next few layers matter.
NEXT_LAYERS = WRITTEN_ORDER._replace(
    lookahead_layers=5,
    lookahead_decay=0.33,
    distance_weight=3.7,
    progress_weight=1.3,
    adjacency_bonus=1.1,
    lead_weight=0.13,
)


class AnnealingSettings(NamedTuple):
    """How a placement is annealed, to minimise the weighted distances between interacting wires.

    The last three are in units of a wire's mean total weight.

    Attributes:
        along_path: Whether to lay the wires along a short path through the device first. That
            has its own temperatures, and is not confined.
        with_travel: Whether a wire that has met several others is taken to have moved to its
            latest partner, instead of staying at its start.
        decay: An interaction's weight falls by this factor for each earlier partner if
            ``with_travel``, or else for each earlier layer.
        hot: The first temperature.
        cold: The last temperature.
        confinement: What a wire pays for each step outside the chosen region.
    """

    along_path: bool
    with_travel: bool
    decay: float
    hot: float = 0.7
    cold: float = 0.13
    confinement: float = 0.1

    def perturbed(self, rng: Random) -> Self:
        """Scale at random how fast the weights fall."""
        return self._replace(decay=1 - _scaled(1 - self.decay, rng, up_to=2))


BY_LAYER = AnnealingSettings(along_path=False, with_travel=False, decay=0.93)
BY_PARTNER = AnnealingSettings(along_path=False, with_travel=True, decay=0.78)
ALONG_PATH = BY_PARTNER._replace(along_path=True)


class Anchor(Enum):
    """The point of the circuit that a placement is annealed for. Routing leads away from it."""

    START = auto()
    MIDDLE = auto()
    END = auto()


class TrialSettings(NamedTuple):
    """What one trial does."""

    anchor: Anchor
    annealing: AnnealingSettings
    heuristic: Heuristic


# The most useful come first, because a small budget pays for the first few only.
PORTFOLIO = (
    TrialSettings(Anchor.START, ALONG_PATH, WRITTEN_ORDER),
    TrialSettings(Anchor.MIDDLE, BY_LAYER, ANY_ORDER),
    TrialSettings(Anchor.END, BY_PARTNER, WRITTEN_ORDER),
    TrialSettings(Anchor.START, BY_LAYER, ANY_ORDER),
    TrialSettings(Anchor.MIDDLE, BY_LAYER, WRITTEN_ORDER),
    TrialSettings(Anchor.END, ALONG_PATH, ANY_ORDER),
    TrialSettings(Anchor.START, BY_PARTNER, WRITTEN_ORDER),
    TrialSettings(Anchor.END, BY_LAYER, ANY_ORDER),
)
# Trials after these scale their weights at random, so that they explore different routes.
_UNPERTURBED_TRIALS = 4


def trial_settings(index: int, rng: Random, wide: bool) -> TrialSettings:
    """Return the settings of trial number ``index``."""
    anchor, annealing, heuristic = PORTFOLIO[index % len(PORTFOLIO)]
    if wide and not heuristic.in_order:
        heuristic = NEXT_LAYERS
    if index < _UNPERTURBED_TRIALS:
        return TrialSettings(anchor, annealing, heuristic)
    return TrialSettings(anchor, annealing.perturbed(rng), heuristic.perturbed(rng))


def _scaled(value: float, rng: Random, up_to: float) -> float:
    """Multiply or divide ``value`` by a log-uniform factor."""
    return value * math.pow(up_to, 2 * rng.random() - 1)


def varied(heuristic: Heuristic, rng: Random, wide: bool, switch: bool) -> Heuristic:
    """Perturb the heuristic that ``heuristic`` came from, or with ``switch`` the other in use."""
    other = NEXT_LAYERS if wide else ANY_ORDER
    is_written_order = heuristic.lookahead_layers == WRITTEN_ORDER.lookahead_layers
    return (WRITTEN_ORDER if is_written_order != switch else other).perturbed(rng)
