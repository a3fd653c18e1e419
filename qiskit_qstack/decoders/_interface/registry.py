"""Finds decoders through their entry points."""

import inspect
import warnings
from importlib.metadata import EntryPoint, entry_points
from typing import Any

import sinter
import stim

from .._models.error_model import as_model
from .compiled import CompiledDecoder, compile_any

_GROUP = "qiskit_qstack.decoders"


def list_decoders() -> list[str]:
    """List the names of the installed decoder plugins, without importing them."""
    return sorted(entry_points(group=_GROUP).names)


def get_decoder(name: str, **options: Any) -> sinter.Decoder:
    """Make the decoder that a plugin provides.

    A plugin is a class or a function in the entry-point group ``qiskit_qstack.decoders``. It takes
    keyword options, and gives a picklable object with sinter's ``compile_decoder_for_dem``.

    Args:
        name: One of ``list_decoders()``.
        **options: The keyword arguments of the plugin's class or function.

    Raises:
        ValueError: No plugin has this name, or two different ones do.
        TypeError: The plugin has no such option, or does not give a ``sinter.Decoder``.

    Examples:
        >>> get_decoder("greedy", refine=True)
        GreedyDecoder(iterative=True, weighted=True, refine=True)
    """
    factory = _find(name).load()
    if not callable(factory):
        raise TypeError(f"the plugin {name!r} must be a class or a function, got {factory!r}")
    signature = inspect.signature(factory)
    try:
        signature.bind(**options)
    except TypeError as error:
        known = ", ".join(signature.parameters) or "none"
        raise TypeError(f"decoder {name!r}: {error} (its options: {known})") from None
    decoder = factory(**options)
    if not _is_decoder(decoder):
        raise TypeError(f"the plugin {name!r} must give a sinter.Decoder, got {decoder!r}")
    return decoder


def sinter_decoders() -> dict[str, sinter.Decoder]:
    """Give every plugin with its default options, for sinter's ``custom_decoders``.

    A plugin that fails to load is left out with a warning, so that it cannot block the others.

    Sinter resumes by a decoder's name, not by its options. So give each other setting a name of
    its own: ``custom_decoders={"refined": get_decoder("greedy", refine=True)}``.
    """
    decoders = {}
    for name in list_decoders():
        try:
            decoders[name] = get_decoder(name)
        except Exception as error:
            warnings.warn(f"decoder {name!r} is unavailable: {error}", stacklevel=2)
    return decoders


def compile_decoder(
    decoder: str | sinter.Decoder, dem: stim.DetectorErrorModel | stim.Circuit
) -> CompiledDecoder:
    """Prepare any decoder for a model, with checked input and a ``decode`` for unpacked events.

    Args:
        decoder: A ``sinter.Decoder`` or any object with its ``compile_decoder_for_dem``, or the
            name of a plugin or of one of sinter's own decoders. It may be one that only decodes
            files.
        dem: The error model, or a noisy circuit. A circuit's errors are split into edges where they
            can be. As in sinter, the disjoint cases of a channel are taken to be independent.

    Examples:
        >>> import stim
        >>> circuit = stim.Circuit.generated(
        ...     "repetition_code:memory", distance=3, rounds=3, after_clifford_depolarization=0.01
        ... )
        >>> compile_decoder("auto", circuit).description
        'greedy_matching, because the model is matchable'
    """
    decoder = resolve_decoder("decoder", decoder)
    return compile_any(decoder, as_model(dem))


def resolve_decoder(argument: str, decoder: str | sinter.Decoder) -> sinter.Decoder:
    """Return the decoder itself, or the plugin or built-in sinter decoder that it names."""
    if _is_decoder(decoder):
        return decoder
    if isinstance(decoder, stim.Circuit | stim.DetectorErrorModel):  # Their repr fills screens.
        raise TypeError(
            f"{argument} must be a sinter.Decoder or a name such as 'auto', "
            f"got a stim.{type(decoder).__name__}"
        )
    if not isinstance(decoder, str):
        raise TypeError(f"{argument} must be a sinter.Decoder or a name, got {decoder!r}")
    if decoder in sinter.BUILT_IN_DECODERS and decoder not in list_decoders():
        return sinter.BUILT_IN_DECODERS[decoder]
    return get_decoder(decoder)


def _is_decoder(value: object) -> bool:
    """Go by the method, as ``sinter.collect`` does: Tesseract's decoder has no base class."""
    return hasattr(value, "compile_decoder_for_dem") and not isinstance(value, type)


def _find(name: str) -> EntryPoint:
    found = {point.value: point for point in entry_points(group=_GROUP) if point.name == name}
    if not found:
        known = ", ".join(map(repr, list_decoders()))
        raise ValueError(f"there is no decoder named {name!r}; the installed ones are {known}")
    if len(found) > 1:
        raise ValueError(f"several plugins are named {name!r}: {', '.join(sorted(found))}")
    return next(iter(found.values()))
