"""A device's estimate of SWAP counts, which learns from routed circuits."""

import json
import os
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, Self

import numpy as np

from qiskit_qstack._common.checks import check_int, check_real
from qiskit_qstack._common.files import decode_text, read_up_to, write_whole
from qiskit_qstack.routing._layered.graph import Floats, Graph, Ints, graph_of
from qiskit_qstack.routing._layered.swap_fit import fitted_coefficients, uniform_coefficients

_FORMAT = "qiskit-qstack swap-cost model"
_VERSION = 1
_MAX_QUBITS = 2048
_MAX_FILE_BYTES = 256 * 2**20


class SwapCostModel:
    """Estimates the SWAPs that a permutation σ needs as the sum of ``coefficients[μ, σ(μ)]``.

    The coefficients start from the paper's equation 20. Given to :class:`IsaaqOptions`, the model
    records the SWAPs that the router really used between layers, and :meth:`refit` learns from
    them. Recording needs the transpiler to run in your process, though an ``executor`` is fine.

    Args:
        coupling_map: A connected ``CouplingMap`` of up to 2,048 qubits, or its edges. Directions
            are ignored.

    Examples:
        >>> model = SwapCostModel([(0, 1), (1, 2)])
        >>> model.record([1, 0, 2], 1)
        >>> model.refit()
        >>> round(model.estimate([1, 0, 2]), 6)
        1.0
    """

    def __init__(self, coupling_map: Iterable[Sequence[int]]) -> None:
        self._edges = _checked_edges(coupling_map)
        self._size = int(self._edges.max()) + 1
        self._edges = self._graph.edges
        self._fitted: Floats | None = None
        self._observations: Counter[tuple[tuple[int, ...], int]] = Counter()

    @property
    def _graph(self) -> Graph:
        return graph_of(self._edges, self._size)

    @property
    def num_qubits(self) -> int:
        """The number of qubits of the device."""
        return self._size

    @property
    def num_observations(self) -> int:
        """How many permutations have been recorded."""
        return self._observations.total()

    @property
    def coefficients(self) -> Floats:
        """A copy of the paper's matrix ``a``."""
        return (uniform_coefficients(self._graph) if self._fitted is None else self._fitted).copy()

    def estimate(self, permutation: Sequence[int]) -> float:
        """Estimate the SWAPs that take the state of each qubit ``μ`` to ``permutation[μ]``."""
        return float(self.coefficients[range(self._size), self._checked(permutation)].sum())

    def record(self, permutation: Sequence[int], swaps: int) -> None:
        """Note that ``permutation`` took ``swaps`` SWAPs. Estimates change at ``refit``."""
        self._observations[self._checked(permutation), check_int("swaps", swaps)] += 1

    def refit(self, *, anchor: float = 0.0) -> None:
        """Fit the coefficients to everything recorded, by least squares (equations 17 to 19).

        Args:
            anchor: At 0 the fit is the paper's, of minimum norm. A move that was never recorded
                then looks free, so routes are poor for a few rounds of routing and refitting.
                Above 0, each coefficient is held to its starting value with the weight of this
                many observations. 5 is safe from the first round.
        """
        anchor = check_real("anchor", anchor)
        if not self._observations:
            raise ValueError("refit needs observations, got none: route a circuit with this model")
        start = uniform_coefficients(self._graph)
        self._fitted = fitted_coefficients(self._observations, start, anchor)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the device, the coefficients and the observations as JSON, of up to 256 MiB.

        The keys are ``format``, ``version`` (1), ``edges``, the N×N ``coefficients``, and
        ``observations``, each of which is ``[permutation, swaps, times seen]``.
        """
        document = {
            "format": _FORMAT,
            "version": _VERSION,
            "edges": self._edges.tolist(),
            "coefficients": self.coefficients.tolist(),
            "observations": [[*key, times] for key, times in sorted(self._observations.items())],
        }
        data = json.dumps(document, separators=(",", ":")).encode()
        if len(data) > _MAX_FILE_BYTES:
            raise ValueError(f"a model must fit in {_MAX_FILE_BYTES:,} bytes, got {len(data):,}")
        with write_whole(path) as file:
            file.write(data)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read a file that :meth:`save` wrote, or raise ``ValueError``."""
        try:
            with Path(path).open("rb") as file:
                data = read_up_to(file, _MAX_FILE_BYTES + 1)
            if len(data) > _MAX_FILE_BYTES:
                raise ValueError(f"it is larger than {_MAX_FILE_BYTES:,} bytes")
            return cls._from_document(json.loads(decode_text(data)))
        except KeyError as error:
            raise ValueError(f"{path} is not a usable swap-cost model: it lacks {error}") from None
        except (ValueError, TypeError, OverflowError, RecursionError) as error:
            raise ValueError(f"{path} is not a usable swap-cost model: {error}") from None

    @classmethod
    def _from_document(cls, document: Any) -> Self:
        if not isinstance(document, dict) or document.get("format") != _FORMAT:
            raise ValueError(f"its format must be {_FORMAT!r}")
        if document["version"] != _VERSION:
            raise ValueError(f"this release reads version {_VERSION}, got {document['version']!r}")
        model = cls(document["edges"])
        fitted = np.array(document["coefficients"], dtype=float)
        if fitted.shape != (model._size, model._size) or not np.isfinite(fitted).all():
            raise ValueError(f"coefficients must be {model._size}×{model._size} finite numbers")
        model._fitted = fitted
        for permutation, swaps, times in document["observations"]:
            key = model._checked(permutation), check_int("swaps", swaps)
            model._observations[key] += check_int("an observation's count", times, 1)
        return model

    def _checked(self, permutation: Sequence[int]) -> tuple[int, ...]:
        if sorted(permutation) != list(range(self._size)):
            raise ValueError(
                f"permutation must hold each of 0 to {self._size - 1} once, got {permutation!r}"
            )
        return tuple(map(int, permutation))


def device_graph(model: SwapCostModel) -> Graph:
    """Return the graph that ``model`` was made for."""
    return model._graph


def coefficients_on(model: SwapCostModel, qubits: Ints, graph: Graph) -> Floats:
    """Return the coefficients among ``qubits``, which must be coupled as in ``graph``."""
    known = set(map(tuple, model._edges.tolist()))
    for a, b in np.sort(qubits[graph.edges], axis=1).tolist():
        if (a, b) not in known:
            raise ValueError(
                f"swap_cost_model must be made for this device, got one of {model.num_qubits} "
                f"qubits without the edge {a}-{b}"
            )
    return model.coefficients[np.ix_(qubits, qubits)]


def record_on(model: SwapCostModel, qubits: Ints, goals: Ints, counts: Iterable[int]) -> None:
    """Record permutations of ``qubits`` that leave the rest of the device alone."""
    whole = np.tile(np.arange(model.num_qubits), (len(goals), 1))
    whole[:, qubits] = qubits[goals]
    model._observations.update(zip(map(tuple, whole.tolist()), counts, strict=True))


def _checked_edges(coupling_map: Iterable[Sequence[int]]) -> Ints:
    try:
        pairs = [(a, b) for a, b in coupling_map]
    except (TypeError, ValueError):
        pairs = []
    if not pairs or any(a == b for a, b in pairs):
        raise ValueError(
            f"coupling_map must hold pairs of different qubits, got {coupling_map!r:.100}"
        )
    qubits = [check_int("a qubit", qubit, 0, _MAX_QUBITS - 1) for pair in pairs for qubit in pair]
    return np.array(qubits, dtype=np.int32).reshape(-1, 2)
