"""Reads a detector error model, or derives one from a noisy stim circuit."""

import re

import stim

from qiskit_qstack._common.error_models import derive_error_model
from qiskit_qstack._common.files import decode_text

from ._errors import InputError
from ._paths import StrPath, name_of, read_bytes, suffix_of
from ._text import without_fences

_MAX_FILE_MEBIBYTES = 2048
# What a notebook shows for a model or a circuit.
_REPR = re.compile(r"\s*stim\.(?:DetectorErrorModel|Circuit)\('''(.*)'''\)\s*", re.DOTALL)


def read_error_model(path: StrPath) -> stim.DetectorErrorModel:
    """Read a model to decode with.

    A circuit's model is derived as sinter does it: errors are split into edges where they can be,
    and the disjoint cases of a channel are approximated as independent.

    Args:
        path: A stim error model (``.dem``) or noisy circuit (``.stim``), or ``"-"`` for standard
            input. With any other suffix, the content decides.

    Raises:
        InputError: If it is neither, or has no detectors, no observables or no errors.
    """
    name, suffix = name_of(path), suffix_of(path)
    text = without_fences(decode_text(read_bytes(path, name, "a model", _MAX_FILE_MEBIBYTES)))
    if printed := _REPR.fullmatch(text):
        text = printed[1]
    if "\0" in text:  # Stim would take it for the end of the text.
        raise InputError(f"{name}: expected a stim model or circuit, got a binary file")
    try:
        try:
            dem = (
                derive_error_model(stim.Circuit(text))
                if suffix == "stim"
                else stim.DetectorErrorModel(text)
            )
        except (ValueError, IndexError):
            if suffix in ("dem", "stim"):
                raise
            dem = derive_error_model(stim.Circuit(text))
    except (ValueError, IndexError) as error:
        raise InputError(f"{name}: {error}") from error
    for count, what in (
        (dem.num_detectors, "detectors"),
        (dem.num_observables, "observables to predict"),
        (dem.num_errors, "errors: a circuit must include its noise"),
    ):
        if count == 0:
            raise InputError(f"{name} has no {what}")
    return dem
