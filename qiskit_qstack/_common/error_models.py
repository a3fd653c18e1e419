"""Derives the error model of a noisy stim circuit."""

import stim


def derive_error_model(circuit: stim.Circuit) -> stim.DetectorErrorModel:
    """Split errors into edges, and take the disjoint cases of a channel as independent."""
    # An error that cannot be split stays whole, for the decoder to take or to refuse.
    return circuit.detector_error_model(
        decompose_errors=True, approximate_disjoint_errors=True, ignore_decomposition_failures=True
    )
