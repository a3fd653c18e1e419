"""Chooses a decoder by the error model."""

from dataclasses import dataclass
from functools import partial

import sinter
import stim

from .._interface.compiled import CompiledDecoder
from .._models.bits import PackedBits
from .._models.error_model import check_model
from .._models.heralds import read_graph
from .._solvers.ensemble import TooLargeError
from .._solvers.gaps import Gaps
from .bp_osd import BpOsdDecoder
from .decomposition import checks_deferred, find_wrong_fault, splits_within_components
from .erasures import compile_matching
from .greedy_matching import CompiledGreedyMatchingDecoder, GreedyMatchingDecoder


@dataclass(frozen=True)
class AutoDecoder(sinter.Decoder):
    """The ``auto`` plugin: ``greedy_matching`` if the model is matchable, and otherwise ``bp_osd``.

    A model is matchable if all of these hold:

    - Its errors are split into edges, as by stim's ``decompose_errors=True``.
    - The pieces of an error add up to one edge in each connected component.
    - Matching passes the check of single faults that `DecompositionWarning` describes.

    Surface and repetition codes are matchable. A split model that is too large for ``bp_osd`` is
    matched in any case.

    Examples:
        >>> import stim
        >>> dem = stim.DetectorErrorModel("error(0.1) D0 D1 D2 L0")
        >>> AutoDecoder().compile_decoder_for_dem(dem=dem).description
        'bp_osd, because some errors are not split into edges'
    """

    def compile_decoder_for_dem(self, *, dem: stim.DetectorErrorModel) -> "CompiledAutoDecoder":
        """Choose a decoder, and prepare it."""
        return CompiledAutoDecoder(self, dem)


class CompiledAutoDecoder(CompiledDecoder):
    """The decoder that ``auto`` chose for one model.

    Attributes:
        chosen: Its name.
        reason: Why it was chosen.
    """

    def __init__(self, decoder: AutoDecoder, dem: stim.DetectorErrorModel) -> None:
        self.chosen, self.reason, self._compiled = _choose(dem)
        super().__init__(decoder, dem)
        self._sharing = self._compiled._sharing

    @property
    def description(self) -> str:
        """The choice and its reason."""
        return f"{self.chosen}, because {self.reason}"

    def predict_packed(self, events: PackedBits) -> PackedBits:
        """Predict observable flips."""
        return self._compiled.predict_packed(events)

    def confidence_packed(self, events: PackedBits, flips: PackedBits) -> Gaps:
        """Say how sure each of these predictions is."""
        return self._compiled.confidence_packed(events, flips)


def _choose(dem: stim.DetectorErrorModel) -> tuple[str, str, CompiledDecoder]:
    check_model(dem)
    bp_osd = BpOsdDecoder().compile_decoder_for_dem
    try:
        graph, heralds = read_graph(dem)
    except ValueError:
        return "bp_osd", "some errors are not split into edges", bp_osd(dem=dem)

    build = partial(
        compile_matching,
        GreedyMatchingDecoder(),
        dem,
        CompiledGreedyMatchingDecoder,
        graph,
        heralds,
    )
    if splits_within_components(graph):
        reason = "some errors take several edges of one graph"
    else:
        with checks_deferred():
            matching = build()
        if find_wrong_fault(graph, matching.predict_packed) is None:
            erasures = ", with heralded erasures" if heralds else ""
            return "greedy_matching", f"the model is matchable{erasures}", matching
        reason = "matching gets a single fault wrong"
    try:
        return "bp_osd", reason, bp_osd(dem=dem)
    except TooLargeError:
        return "greedy_matching", f"the model is too large for bp_osd, though {reason}", build()
