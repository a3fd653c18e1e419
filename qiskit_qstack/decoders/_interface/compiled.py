"""What every compiled decoder offers beyond sinter's interface."""

import abc
import tempfile
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import sinter
import stim
from numpy.typing import ArrayLike, NDArray

from qiskit_qstack._common.checks import check_int

from .._models.bits import (
    Bits,
    PackedBits,
    check_bits,
    check_packed_events,
    pack,
    packed_width,
    unpack,
)
from .._solvers.gaps import HypergraphGaps
from .cores import Sharing, share


class CompiledDecoder(sinter.CompiledDecoder):
    """A decoder prepared for one error model. It can be pickled, and shared between threads.

    A subclass implements ``predict_packed``, and inherits the checks of its input and a measure of
    confidence. For a measure of its own, it also implements ``confidence_packed``.

    The built-in decoders spread a large batch over the cores, with equal predictions. PyMatching
    holds Python's lock, so its work goes to new processes, and only in a batch of six seconds or
    more.

    Args:
        decoder: The decoder that was compiled.
        dem: The model that it was compiled for.

    Attributes:
        num_detectors: The bits in a shot's detection events.
        num_observables: The bits in a shot's prediction.
        max_cores: Set it to limit the cores that one call uses. None means all of them, or
            ``OMP_NUM_THREADS`` if that is set, or one in a worker process such as sinter's.
    """

    max_cores: int | None = None
    _sharing = Sharing()

    def __init__(self, decoder: sinter.Decoder, dem: stim.DetectorErrorModel) -> None:
        self._decoder = decoder
        self._dem = dem.copy()
        self.num_detectors: int = dem.num_detectors
        self.num_observables: int = dem.num_observables

    def __reduce__(self) -> tuple[Any, ...]:
        return compile_any, (self._decoder, self._dem)

    @property
    def description(self) -> str:
        """Which decoder this is. ``auto`` names the one that it chose, and says why."""
        return repr(self._decoder)

    @abc.abstractmethod
    def predict_packed(self, events: PackedBits) -> PackedBits:
        """Do the work of ``decode_shots_bit_packed``, on a checked and contiguous array."""

    def confidence_packed(self, events: PackedBits, flips: PackedBits) -> NDArray[np.float64]:
        """Say how sure each of these predictions is. The default searches as ``bp_osd`` does."""
        return self._hypergraph_gaps(events, flips)

    @cached_property
    def _hypergraph_gaps(self) -> HypergraphGaps:
        return HypergraphGaps(self._dem)

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data: PackedBits) -> PackedBits:
        """Predict observable flips, in sinter's layout. This is faster than ``decode``.

        Args:
            bit_packed_detection_event_data: uint8 of shape ``(shots, ceil(detectors / 8))``, with
                the first detector in the lowest bit.

        Returns:
            uint8 of shape ``(shots, ceil(observables / 8))``.

        Raises:
            ValueError: The shape is wrong, or no errors of the model explain a shot.
        """
        events = check_packed_events(bit_packed_detection_event_data, self.num_detectors)
        return self._on_cores("_predict", events)[0]

    def decode(self, events: ArrayLike) -> Bits:
        """Predict observable flips from unpacked detection events.

        Args:
            events: Zeros and ones, of shape ``(detectors,)`` or ``(shots, detectors)``.

        Returns:
            Bools of shape ``(observables,)`` or ``(shots, observables)``.
        """
        bits = self._check_events(events)
        (flips,) = self._on_cores("_predict", pack(np.atleast_2d(bits)))
        refuse_discards(flips, self.num_observables)
        return unpack(flips if bits.ndim == 2 else flips[0], self.num_observables)

    def decode_with_confidence(self, events: ArrayLike) -> tuple[Bits, NDArray[np.float64]]:
        """Predict as ``decode`` does, and say how sure each prediction is, for post-selection.

        The confidence is the complementary gap: the weight of the lightest explanation with other
        observable flips, less that of the lightest with the predicted ones. An error weighs
        ``log((1 - p) / p)``. The gap is negative if another prediction looks likelier, and infinite
        if no other is possible.

        How the two explanations are found depends on the decoder:

        - The matching and greedy decoders match exactly, twice for each observable. They first
          lighten the edges that share an error with an edge matched in another component.
        - ``neural`` matches exactly, with its network's weights.
        - The others run the search of ``bp_osd`` once more for each observable, which may miss the
          lightest. So does any decoder on a graph, such as a torus, in which a loop away from the
          boundary flips an observable.

        Args:
            events: Zeros and ones, of shape ``(detectors,)`` or ``(shots, detectors)``.

        Returns:
            The predictions, and a float for each shot. Higher is surer.
        """
        bits = self._check_events(events)
        flips, gaps = self._on_cores("_predict_with_confidence", pack(np.atleast_2d(bits)))
        predictions = unpack(flips, self.num_observables)
        return (predictions, gaps) if bits.ndim == 2 else (predictions[0], gaps[0])

    def _check_events(self, events: ArrayLike) -> Bits:
        """Check unpacked events, and name the option of stim's sampler that explains a misfit."""
        try:
            return check_bits("events", events, self.num_detectors, (1, 2))
        except ValueError as error:
            width = np.shape(events)[-1] if isinstance(events, np.ndarray) and events.ndim else None
            if width in (None, self.num_detectors):
                raise
            if width == self.num_detectors + self.num_observables:
                hint = f"If observables are appended, pass events[..., :{self.num_detectors}]"
            elif width == packed_width(self.num_detectors):
                hint = "If they are bit-packed, call decode_shots_bit_packed"
            else:
                raise
            raise ValueError(f"{error}. {hint}") from None

    def _predict(self, events: PackedBits) -> tuple[PackedBits]:
        return (self.predict_packed(events),)

    def _predict_with_confidence(
        self, events: PackedBits
    ) -> tuple[PackedBits, NDArray[np.float64]]:
        flips = self.predict_packed(events)
        refuse_discards(flips, self.num_observables)
        flips = flips[:, : packed_width(self.num_observables)]
        return flips, self.confidence_packed(events, flips)

    def _on_cores(self, method: str, events: PackedBits) -> tuple[NDArray[Any], ...]:
        limit = None if self.max_cores is None else check_int("max_cores", self.max_cores, 1)
        return share(getattr(self, method), events, self._sharing, limit)


def refuse_discards(flips: PackedBits, num_observables: int) -> None:
    """Raise if a decoder set sinter's extra byte, for which plain predictions have no place."""
    discarded = np.count_nonzero(flips[:, packed_width(num_observables) :])
    if discarded:
        raise ValueError(
            f"the decoder discarded {discarded} of {len(flips)} shots; only sinter and "
            "decode_shots_bit_packed can report discards"
        )


def compile_any(decoder: sinter.Decoder, dem: stim.DetectorErrorModel) -> CompiledDecoder:
    """Compile any sinter decoder, even one that only decodes files."""
    try:
        compiled = decoder.compile_decoder_for_dem(dem=dem)
    except NotImplementedError:
        compiled = None
    return (
        compiled
        if isinstance(compiled, CompiledDecoder)
        else _ThirdPartyDecoder(decoder, dem, compiled)
    )


class _ThirdPartyDecoder(CompiledDecoder):
    """Adds the checks to another package's decoder. Without ``compiled``, it uses files."""

    def __init__(
        self,
        decoder: sinter.Decoder,
        dem: stim.DetectorErrorModel,
        compiled: sinter.CompiledDecoder | None,
    ) -> None:
        super().__init__(decoder, dem)
        self._compiled = compiled

    def predict_packed(self, events: PackedBits) -> PackedBits:
        width = packed_width(self.num_observables)
        flips: PackedBits
        if self._compiled is None:
            flips = self._decode_via_files(events).reshape(len(events), width)
        else:
            flips = self._compiled.decode_shots_bit_packed(bit_packed_detection_event_data=events)
        flips = np.asarray(flips)
        shapes = (len(events), width), (len(events), width + 1)
        if flips.dtype != np.uint8 or flips.shape not in shapes:
            raise ValueError(
                f"{type(self._decoder).__name__} must return uint8 of shape {shapes[0]}, "
                f"got {flips.dtype} of shape {flips.shape}"
            )
        return flips

    def _decode_via_files(self, events: PackedBits) -> PackedBits:
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            self._dem.to_file(folder / "model.dem")
            events.tofile(folder / "events.b8")
            self._decoder.decode_via_files(
                num_shots=len(events),
                num_dets=self.num_detectors,
                num_obs=self.num_observables,
                dem_path=folder / "model.dem",
                dets_b8_in_path=folder / "events.b8",
                obs_predictions_b8_out_path=folder / "flips.b8",
                tmp_dir=folder,
            )
            return np.fromfile(folder / "flips.b8", dtype=np.uint8)
