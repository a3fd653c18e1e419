"""The edge network in torch: belief propagation, with a small learned step after each sweep.

Detectors are parity checks on edges, and an error that fires two edges couples them. Unlike belief
propagation over the errors themselves, this graph has no loop for errors that share an edge.
_native/neural/network_kernel.hpp computes the same function. Tensors are (items, shots, ...).
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor
from torch.nn.functional import embedding_bag

from qiskit_qstack.decoders._models.bits import PackedBits, unpack

from .edge_model import EdgeModel
from .shapes import CHANNELS, EDGE_LAYER

# Numerical limits, and the scale that brings log-odds near 1. The trained weights depend on them.
_LEAST_BIAS = 1e-3  # The least |1 - 2p| of a message, since it is a divisor.
_CERTAINTY = 0.9999  # Caps a detector's message, below the rounding of float32.
_LARGEST_LOG = 20.0
_FEATURE_SCALE = 0.2


class _Sum:
    """Multiplies by a sparse matrix of ones. torch's own scatter is slow on a CPU."""

    def __init__(
        self, rows: NDArray[Any], columns: NDArray[Any], num_rows: int, device: torch.device
    ) -> None:
        counts = np.bincount(rows, minlength=num_rows)
        self._columns = torch.tensor(columns[np.argsort(rows, kind="stable")], device=device).long()
        self._offsets = torch.tensor(np.cumsum(counts) - counts, device=device)

    def __call__(self, values: Tensor) -> Tensor:
        table = values.flatten(1).contiguous()
        total = embedding_bag(self._columns, table.detach(), self._offsets, mode="sum")
        return total.view(len(total), *values.shape[1:])


class _Linear(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, values: Tensor, apply: _Sum, transposed: _Sum) -> Tensor:
        context.transposed = transposed
        return apply(values)

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor, None, None]:
        return context.transposed(gradient), None, None


class _Membership:
    """Which groups each item belongs to."""

    def __init__(
        self,
        items: NDArray[Any],
        groups: NDArray[Any],
        sizes: tuple[int, int],
        device: torch.device,
    ) -> None:
        self._up = _Sum(groups, items, sizes[1], device)
        self._down = _Sum(items, groups, sizes[0], device)

    def to_groups(self, values: Tensor) -> Tensor:
        """Sum over each group's items."""
        total: Tensor = _Linear.apply(values, self._up, self._down)  # type: ignore[no-untyped-call]
        return total

    def to_items(self, values: Tensor) -> Tensor:
        """Sum over each item's groups."""
        total: Tensor = _Linear.apply(values, self._down, self._up)  # type: ignore[no-untyped-call]
        return total


class EdgeNetwork:
    """The network on one model's factor graph. Its parameters are given with each call."""

    def __init__(self, model: EdgeModel, device: torch.device) -> None:
        self._device = device
        self._num_detectors = detectors = model.graph.num_detectors
        edges, pairs = len(model.ends), len(model.pairs)
        # All first sides come before all second sides. An end at the boundary has no detector.
        ends = model.ends.T.ravel()
        inner = np.flatnonzero(ends < detectors)
        self._ends = _Membership(inner, ends[inner], (2 * edges, detectors), device)
        self._edges = _Membership(inner % max(edges, 1), ends[inner], (edges, detectors), device)
        self._pair_sides = _Membership(
            np.arange(2 * pairs), model.pairs.T.ravel(), (2 * pairs, edges), device
        )
        self._single_odds = self._column(model.single_odds)
        self._pair_odds = self._column(np.tile(model.pair_odds, 2))
        self._least_rest = self._column(model.single_odds[model.pairs.T.ravel()])
        self._at_boundary = self._column(model.ends[:, 1] == detectors)

    def _column(self, values: NDArray[Any]) -> Tensor:
        return torch.tensor(values, dtype=torch.float32, device=self._device)[:, None]

    def __call__(self, parameters: Mapping[str, Tensor], syndromes: PackedBits) -> Tensor:
        """Give the log-odds that each edge fired, in shape ``(edges, shots)``."""
        fired = np.ascontiguousarray(unpack(syndromes, self._num_detectors).T)
        events = torch.tensor(fired, dtype=torch.float32, device=self._device)
        shape = len(self._single_odds), len(syndromes)
        pair_messages = self._pair_odds.expand(-1, shape[1])
        odds = self._single_odds + self._pair_sides.to_groups(pair_messages)
        log_odds = prior = odds.log()
        from_checks = odds.new_zeros((2, *shape))
        hidden = odds.new_zeros((*shape, CHANNELS))
        shift = pair_shift = torch.zeros_like(odds)
        gate = torch.ones_like(odds)
        names = [f"{dense}.{part}" for dense in EDGE_LAYER for part in ("weight", "bias")]
        for tensors in zip(*(parameters[name].unbind() for name in names), strict=True):
            layer = dict(zip(names, tensors, strict=True))
            to_checks = (log_odds + shift) + from_checks.flip(0)
            from_checks = from_checks.lerp(self._check_messages(to_checks, events), gate)
            first, second = from_checks.unbind()
            evidence = first + second
            pair_messages = self._pair_messages(evidence + pair_shift, odds, pair_messages)
            odds = self._single_odds + self._pair_sides.to_groups(pair_messages)
            log_odds = odds.log()
            belief = log_odds + evidence
            chance = (belief + shift).clamp(min=-_LARGEST_LOG).sigmoid()
            features = [log_odds, evidence, (first - second).abs(), chance, prior]
            hidden = self._update(layer, hidden, chance, events, features)
            outputs = layer["read.bias"][:, None].addmm(
                layer["read.weight"].T, hidden.flatten(0, 1).T
            )
            shift, pair_shift, gate = outputs.view(3, *shape).unbind()
            gate = gate.sigmoid()
        return belief + shift

    def _check_messages(self, to_checks: Tensor, events: Tensor) -> Tensor:
        """Give each detector's message to each of its edges: the tanh rule, over the others."""
        log_bias = (0.5 * to_checks.flatten(0, 1)).tanh().abs().clamp(min=_LEAST_BIAS).log()
        likely = (to_checks.detach().flatten(0, 1) > 0).float()
        parity = (self._ends.to_groups(likely) + events) % 2
        sign = self._ends.to_items(_CERTAINTY * (1 - 2 * parity)) * (1 - 2 * likely)
        log_others = self._ends.to_items(self._ends.to_groups(log_bias)) - log_bias
        others = sign * log_others.exp()
        return ((1 - others) / (1 + others)).log().view_as(to_checks)

    def _pair_messages(self, evidence: Tensor, odds: Tensor, pair_messages: Tensor) -> Tensor:
        """Give what each pair adds to the odds of each edge, given the other edge's evidence."""
        likelihood = self._pair_sides.to_items(evidence.clamp(-_LARGEST_LOG, _LARGEST_LOG).exp())
        rest = (self._pair_sides.to_items(odds) - pair_messages).clamp(min=self._least_rest)
        support = (likelihood + rest) / (1 + likelihood * rest)
        return self._pair_odds * support.roll(len(support) // 2, 0)

    def _update(
        self,
        layer: Mapping[str, Tensor],
        hidden: Tensor,
        chance: Tensor,
        events: Tensor,
        features: list[Tensor],
    ) -> Tensor:
        """Exchange hidden channels through the detectors, each edge weighted by its posterior."""
        sums = [
            self._edges.to_groups(chance[..., None] * hidden),
            self._edges.to_groups(chance)[..., None],
            1 - 2 * events[..., None],
        ]
        nodes = (torch.cat(sums, dim=-1) @ layer["gather.weight"] + layer["gather.bias"]).relu()
        nodes = nodes @ layer["scatter.weight"] + layer["scatter.bias"]

        # The residual, the scales and the bias are folded into the small matrices.
        own, others = torch.split(layer["update.weight"], CHANNELS)
        own = own + torch.eye(CHANNELS, device=self._device)
        scales = others.new_tensor([_FEATURE_SCALE] * 3 + [1, _FEATURE_SCALE, 1])
        others = torch.cat([others * scales[:, None], layer["update.bias"][None]])
        inputs = torch.stack(
            [*features, self._at_boundary.expand_as(chance), torch.ones_like(chance)]
        )
        total = self._edges.to_items(nodes).flatten(0, 1).addmm(inputs.flatten(1).T, others)
        return total.addmm_(hidden.flatten(0, 1), own).relu_().view_as(hidden)
