"""Runs a trained edge network on one model."""

from collections.abc import Callable
from functools import partial

import numpy as np

from qiskit_qstack.decoders._models.bits import PackedBits

from .._networks.edge_model import EdgeModel, LogOdds, pack_layers
from .._networks.extra import check_device
from .._networks.weights import NetworkWeights


def edge_network(
    model: EdgeModel, weights: NetworkWeights, device: str | None
) -> Callable[[PackedBits], LogOdds]:
    """Give the function from syndromes to log-odds, in native code or in torch on a device."""
    if device is None:
        return partial(model.infer, layers=pack_layers(weights.tensors))
    place = check_device(device)
    import torch

    from .._networks.edge_network import EdgeNetwork

    network = EdgeNetwork(model, place)
    parameters = {name: torch.tensor(t, device=place) for name, t in weights.tensors.items()}
    return lambda syndromes: np.ascontiguousarray(network(parameters, syndromes).cpu().numpy().T)
