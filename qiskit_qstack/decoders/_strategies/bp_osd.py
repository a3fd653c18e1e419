"""Belief propagation with ordered statistics, for any detector error model."""

import abc
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import sinter
import stim
from numpy.typing import ArrayLike, NDArray

from qiskit_qstack._common.checks import check_int

from .._interface.compiled import CompiledDecoder
from .._interface.cores import Sharing
from .._models.bits import Bits, PackedBits, packed_width, unpack
from .._models.graph import UnmatchableError
from .._solvers.ensemble import DEFAULT_MEMBERS, MAX_MEMBERS
from .._solvers.gaps import Gaps, HypergraphGaps
from .._solvers.reweighted import chunks


class SoftPreDecoder(abc.ABC):
    """A first stage for ``bp_osd``, in place of belief propagation. It must be picklable.

    Examples:
        >>> import numpy as np
        >>> import stim
        >>> class Priors(SoftPreDecoder):
        ...     def compile_posteriors_for_dem(self, *, dem):
        ...         errors = [line for line in dem.flattened() if line.type == "error"]
        ...         priors = [error.args_copy()[0] for error in errors]
        ...         return lambda events: np.tile(priors, (len(events), 1))
        >>> dem = stim.DetectorErrorModel("error(0.1) D0 D1 D2 L0")
        >>> decoder = BpOsdDecoder(first_stage=Priors()).compile_decoder_for_dem(dem=dem)
        >>> decoder.decode([1, 1, 1]).tolist()
        [True]
    """

    @abc.abstractmethod
    def compile_posteriors_for_dem(
        self, *, dem: stim.DetectorErrorModel
    ) -> Callable[[Bits], ArrayLike]:
        """Give a function from events to the probability that each error happened.

        Events have shape ``(shots, detectors)``. The result has shape ``(shots, dem.num_errors)``,
        with the errors in the order of ``dem.flattened()``.
        """


@dataclass(frozen=True, kw_only=True)
class BpOsdDecoder(sinter.Decoder):
    """The ``bp_osd`` plugin, for any model: colour codes, bicycle codes, transversal gates.

    It is belief propagation with ordered statistics, in an ensemble:

    1. Min-sum belief propagation gives each error a posterior. Each member has its own noise on
       the priors, and 16 members run at once, in the lanes of a vector.
    2. Each member explains the events by its likeliest independent errors, and exchanges errors
       while that lowers the weight.
    3. The answers are combined: wherever two differ, the lighter part is kept.
    4. If two predictions are close in weight, each also counts the explanations that differ from
       its own in one or two errors.

    Answers to shots of up to six events are remembered, within 32 MiB. A prediction depends on
    neither the batch nor the instruction set.

    A model may have 32,768 detectors and 4 million errors, which flip 10 million detectors in all.

    Args:
        ensemble: The most members that a shot gets, from 1 to 4,096. More take longer and fail less
            often. An easy shot stops after a few.
        first_stage: What replaces belief propagation. Its posteriors order the errors, and the
            model's own probabilities still weigh the answers.

    Examples:
        >>> import stim
        >>> dem = stim.DetectorErrorModel("error(0.1) D0 D1 D2 L0")
        >>> BpOsdDecoder().compile_decoder_for_dem(dem=dem).decode([1, 1, 1]).tolist()
        [True]
    """

    ensemble: int = DEFAULT_MEMBERS
    first_stage: SoftPreDecoder | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "ensemble", check_int("ensemble", self.ensemble, 1, MAX_MEMBERS))
        if not isinstance(self.first_stage, SoftPreDecoder | None):
            raise TypeError(
                f"first_stage must be a SoftPreDecoder or None, got {self.first_stage!r}. "
                "A PreDecoder goes in front: TwoStageDecoder(predecoder, 'bp_osd')"
            )

    def compile_decoder_for_dem(self, *, dem: stim.DetectorErrorModel) -> CompiledDecoder:
        """Prepare to decode a model. Pieces joined by ``^`` count as one error."""
        return _CompiledBpOsdDecoder(self, dem)


class _CompiledBpOsdDecoder(CompiledDecoder):
    def __init__(self, decoder: BpOsdDecoder, dem: stim.DetectorErrorModel) -> None:
        self._search = HypergraphGaps(dem, decoder.ensemble)
        super().__init__(decoder, dem)
        stage = decoder.first_stage
        self._posteriors = None if stage is None else stage.compile_posteriors_for_dem(dem=dem)
        self._sharing = Sharing(threads=stage is None, least_shots=32)

    def predict_packed(self, events: PackedBits) -> PackedBits:
        model, explain = self._search.model, self._search.ensemble.explain
        syndromes = events ^ model.assumed_events
        if self._posteriors is None:
            return explain(syndromes).flips ^ model.assumed_flips
        num_errors = self._dem.num_errors
        flips = np.empty((len(events), packed_width(self.num_observables)), dtype=np.uint8)
        for rows in chunks(len(events), num_errors):
            bits = unpack(events[rows], self.num_detectors)
            posteriors = _check_posteriors(self._posteriors(bits), (len(bits), num_errors))
            try:
                flips[rows] = explain(syndromes[rows], model.weights_given(posteriors)).flips
            except UnmatchableError as error:
                raise UnmatchableError(rows.start + error.shot, error.detector) from None
        return flips ^ model.assumed_flips

    def confidence_packed(self, events: PackedBits, flips: PackedBits) -> Gaps:
        return self._search(events, flips)


def _check_posteriors(value: ArrayLike, shape: tuple[int, int]) -> NDArray[np.float64]:
    posteriors = np.asarray(value, dtype=np.float64)
    if posteriors.shape != shape:
        raise ValueError(f"first_stage must give shape {shape}, got {posteriors.shape}")
    wrong = posteriors[~((posteriors >= 0) & (posteriors <= 1))]
    if len(wrong):
        raise ValueError(f"first_stage must give probabilities from 0 to 1, got {wrong[0]}")
    return posteriors
