"""The ``--decoder NAME:OPTION=VALUE,...`` argument."""

import json

import sinter
import stim

from qiskit_qstack.cli._errors import UserError, reported
from qiskit_qstack.decoders import CompiledDecoder, compile_decoder, get_decoder, list_decoders

DECODER_HELP = "A plugin or one of sinter's decoders, with any options: greedy:refine=true."


def parse_decoder(text: str) -> sinter.Decoder:
    """Make the decoder that an argument describes."""
    name, _, settings = text.partition(":")
    if not settings and name in sinter.BUILT_IN_DECODERS and name not in list_decoders():
        return sinter.BUILT_IN_DECODERS[name]
    options = {}
    for setting in filter(None, settings.split(",")):
        key, equals, value = map(str.strip, setting.partition("="))
        if not equals:
            raise UserError(f"--decoder takes options as NAME=VALUE, got {setting!r}")
        options[key] = _parse_value(value)
    with reported(ValueError, TypeError, ImportError):
        return get_decoder(name, **options)


def prepare(decoder: sinter.Decoder, dem: stim.DetectorErrorModel) -> CompiledDecoder:
    """Compile a decoder, reporting a model that it refuses."""
    with reported(ValueError, ImportError):
        return compile_decoder(decoder, dem)


def _parse_value(text: str) -> object:
    try:
        return json.loads(text.lower() if text in ("True", "False") else text)
    except ValueError:
        return text
