"""Decoders as another package would write them."""

import numpy as np
import sinter

from qiskit_qstack.decoders import CompiledPreDecoder, PreDecoded, PreDecoder
from tests.decoders.faults import single_faults


class Constant(sinter.Decoder, sinter.CompiledDecoder):
    """Gives the same bytes for every shot."""

    def __init__(self, *, row=(1,)):
        self.row = row

    def compile_decoder_for_dem(self, *, dem):
        return self

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data):
        return np.tile(np.uint8(self.row), (len(bit_packed_detection_event_data), 1))


class CopiesFiles(sinter.Decoder):
    """Has only sinter's file interface, and predicts each shot's events."""

    def decode_via_files(self, *, dets_b8_in_path, obs_predictions_b8_out_path, **_):
        obs_predictions_b8_out_path.write_bytes(dets_b8_in_path.read_bytes())


class ClearsFirstDetector(PreDecoder, CompiledPreDecoder):
    """Blames an event at D0 on the edge `D0 L0`."""

    def compile_predecoder_for_dem(self, *, dem):
        return self

    def predecode(self, events):
        unsettled = np.flatnonzero(events[:, 0] > 1)
        return PreDecoded(events & 1, unsettled, events[unsettled] & 0xFE)


class LookUpTable:
    """Undoes each single fault, whole. Like Tesseract's decoder, it has no base class."""

    def compile_decoder_for_dem(self, *, dem):
        return _Table(dem)


class _Table:
    def __init__(self, dem):
        events, flips = (np.packbits(b, axis=1, bitorder="little") for b in single_faults(dem))
        self.flips = dict(zip(map(bytes, events), flips, strict=True))
        self.nothing = 0 * flips[0]

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data):
        shots = map(bytes, bit_packed_detection_event_data)
        return np.array([self.flips.get(shot, self.nothing) for shot in shots])
