"""A pre-decoder in front of any second stage."""

import abc
from typing import NamedTuple

import numpy as np
import sinter
import stim
from numpy.typing import NDArray

from .._interface.compiled import CompiledDecoder, compile_any
from .._interface.cores import Sharing
from .._interface.registry import resolve_decoder
from .._models.bits import PackedBits, check_packed_events, packed_width
from .._models.graph import DecodingGraph, UnmatchableError
from .decomposition import check_decomposition, checks_deferred


class PreDecoded(NamedTuple):
    """What a pre-decoder made of a batch. Bits are packed as in sinter.

    Attributes:
        flips: A row for each shot. It is the whole prediction, except for the ``unsettled`` shots,
            where the second stage's prediction is added to it modulo 2.
        unsettled: The shots that go on to the second stage, in ascending order.
        residual: A row for each of those: the events that the second stage is to decode.
    """

    flips: PackedBits
    unsettled: NDArray[np.int64]
    residual: PackedBits


class CompiledPreDecoder(abc.ABC):
    """A pre-decoder prepared for one error model."""

    _thread_safe = False

    @abc.abstractmethod
    def predecode(self, events: PackedBits) -> PreDecoded:
        """Explain some of the bit-packed detection events, without changing the array."""


class PreDecoder(abc.ABC):
    """The first stage of a ``TwoStageDecoder``. It must be picklable."""

    @abc.abstractmethod
    def compile_predecoder_for_dem(self, *, dem: stim.DetectorErrorModel) -> CompiledPreDecoder:
        """Prepare to pre-decode a model."""


class TwoStageDecoder(sinter.Decoder):
    """Runs a pre-decoder, and gives what is left to a second decoder of the same model.

    Args:
        predecoder: The first stage.
        second_stage: Any decoder that sinter accepts, or a name that ``compile_decoder`` takes.

    Examples:
        >>> import numpy as np
        >>> import stim
        >>> class SkipQuietShots(PreDecoder):
        ...     def compile_predecoder_for_dem(self, *, dem):
        ...         return CompiledSkip((dem.num_observables + 7) // 8)
        >>> class CompiledSkip(CompiledPreDecoder):
        ...     def __init__(self, width):
        ...         self.width = width
        ...
        ...     def predecode(self, events):
        ...         busy = np.flatnonzero(events.any(axis=1))
        ...         flips = np.zeros((len(events), self.width), dtype=np.uint8)
        ...         return PreDecoded(flips, unsettled=busy, residual=events[busy])
        >>> decoder = TwoStageDecoder(SkipQuietShots(), "matching")
        >>> dem = stim.DetectorErrorModel("error(0.1) D0 L0")
        >>> decoder.compile_decoder_for_dem(dem=dem).decode([[0], [1]]).tolist()
        [[False], [True]]
    """

    def __init__(self, predecoder: PreDecoder, second_stage: str | sinter.Decoder) -> None:
        if not isinstance(predecoder, PreDecoder):
            raise TypeError(f"predecoder must be a PreDecoder, got {predecoder!r}")
        self.predecoder = predecoder
        self.second_stage = resolve_decoder("second_stage", second_stage)

    def __repr__(self) -> str:
        return f"TwoStageDecoder({self.predecoder!r}, {self.second_stage!r})"

    def compile_decoder_for_dem(self, *, dem: stim.DetectorErrorModel) -> CompiledDecoder:
        """Prepare both stages."""
        return compile_stages(self, dem, self.predecoder, self.second_stage)


def compile_stages(
    owner: sinter.Decoder, dem: stim.DetectorErrorModel, first: PreDecoder, second: sinter.Decoder
) -> CompiledDecoder:
    """Compile two stages. If either matches on edges, check them once, together."""
    with checks_deferred():
        stages = first.compile_predecoder_for_dem(dem=dem), compile_any(second, dem)
    compiled = CompiledTwoStageDecoder(owner, dem, *stages)
    if compiled.graph is not None:
        check_decomposition(owner, compiled.graph, compiled.predict_packed, slow=True)
    return compiled


class CompiledTwoStageDecoder(CompiledDecoder):
    """Both stages, prepared for one model.

    Attributes:
        graph: The edges that a stage decodes on, or None if neither is one of ours.
    """

    def __init__(
        self,
        decoder: sinter.Decoder,
        dem: stim.DetectorErrorModel,
        first: CompiledPreDecoder,
        second: CompiledDecoder,
    ) -> None:
        super().__init__(decoder, dem)
        self._first = first
        self._second = second
        graphs = (getattr(stage, "graph", None) for stage in (first, second))
        self.graph = next((graph for graph in graphs if isinstance(graph, DecodingGraph)), None)
        threads = getattr(first, "_thread_safe", False) and any(
            (second._sharing.threads, second._sharing.processes)
        )
        self._sharing = Sharing(threads=threads)

    def confidence_packed(self, events: PackedBits, flips: PackedBits) -> NDArray[np.float64]:
        """Rate the predictions as the second stage would, given the whole shots."""
        return self._second.confidence_packed(events, flips)

    def predict_packed(self, events: PackedBits) -> PackedBits:
        """Predict observable flips. Sinter's discard byte is passed on from the second stage."""
        flips, unsettled, residual = self._first.predecode(events)
        width = packed_width(self.num_observables)
        expected = (len(events), width), (len(unsettled), events.shape[1])
        if (flips.shape, residual.shape) != expected:
            raise ValueError(
                f"the pre-decoder's flips and residual must have the shapes {expected}, "
                f"got {(flips.shape, residual.shape)}"
            )
        if len(unsettled) == 0:
            return flips
        try:
            rest = self._second.predict_packed(check_packed_events(residual, self.num_detectors))
        except UnmatchableError as error:
            raise UnmatchableError(int(unsettled[error.shot]), error.detector) from None
        total = np.zeros((len(events), rest.shape[1]), dtype=np.uint8)
        total[unsettled] = rest
        total[:, :width] ^= flips
        return total
