"""The paper's Single and Group networks in torch: three dense layers over a window."""

from collections.abc import Mapping

import torch
from torch import Tensor

from qiskit_qstack.decoders._models.bits import Bits, PackedBits

from .window_model import WindowModel


def class_scores(parameters: Mapping[str, Tensor], windows: Tensor) -> Tensor:
    """Give logits of shape ``(windows, targets, 4)``. The last layer has no ReLU."""
    values = windows.float()
    for name in ("input", "hidden", "output"):
        values = parameters[f"{name}.bias"].addmm(values, parameters[f"{name}.weight"])
        if name != "output":
            values = values.relu_()
    return values.view(len(values), -1, 4)


@torch.no_grad()
def correct(model: WindowModel, parameters: Mapping[str, Tensor], events: PackedBits) -> Bits:
    """Mark the edges of each data qubit's likeliest error, in shape ``(edges, shots)``."""
    device, sites = parameters["input.bias"].device, len(model.groups)
    windows = torch.from_numpy(model.windows(events)).to(device)
    # Classes come first, since torch is slow to reduce over a short last axis.
    scores = class_scores(parameters, windows.flatten(0, 1)).permute(2, 1, 0).contiguous()
    chances = scores.softmax(0).view(4, -1, len(events), sites).cpu().numpy()
    return model.likeliest_errors(chances)
