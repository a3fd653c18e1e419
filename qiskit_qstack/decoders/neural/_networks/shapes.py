"""The tensors of each network, which a weights file must match."""

from typing import Literal

Network = Literal["edges", "single", "group"]
NETWORKS: tuple[Network, ...] = ("edges", "single", "group")

# The edge network. _native/neural/network.hpp holds the same sizes, in the same order.
CHANNELS = 16
EDGE_LAYER = {
    "gather": (CHANNELS + 2, CHANNELS),
    "scatter": (CHANNELS, CHANNELS),
    "update": (CHANNELS + 6, CHANNELS),
    "read": (CHANNELS, 3),
}
DEFAULT_LAYERS = 12
MAX_LAYERS = 100

# The paper's networks.
DEFAULT_WINDOW = 5  # The checks along each side of the cube that a network reads.
WINDOWS = (3, 5, 7, 9)
HIDDEN = 64
TARGETS = {"single": 1, "group": 4}


def tensor_shapes(
    network: Network, layers: int, window: int = DEFAULT_WINDOW
) -> dict[str, tuple[int, ...]]:
    """Give each tensor's shape. Only the edge network has a choice of layers, and no window."""
    stack: tuple[int, ...] = ()
    if network == "edges":
        dense, stack = EDGE_LAYER, (layers,)
    else:
        dense = {
            "input": (2 * window**3, HIDDEN),
            "hidden": (HIDDEN, HIDDEN),
            "output": (HIDDEN, 4 * TARGETS[network]),
        }
    shapes = {}
    for name, (inputs, outputs) in dense.items():
        shapes[f"{name}.weight"] = (*stack, inputs, outputs)
        shapes[f"{name}.bias"] = (*stack, outputs)
    return shapes
