"""Network weights, and the safetensors files that hold them."""

import hashlib
import json
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import safetensors.numpy
from numpy.typing import NDArray

from qiskit_qstack._common.checks import check_choice
from qiskit_qstack._common.files import read_up_to, write_whole

from .shapes import DEFAULT_WINDOW, MAX_LAYERS, NETWORKS, WINDOWS, Network, tensor_shapes

FORMAT_VERSION = "1"
_FORMAT = "qiskit-qstack {}"
_MAX_BYTES = 1 << 26

Tensors = dict[str, NDArray[np.float32]]
FilePath = str | os.PathLike[str]


@dataclass(frozen=True, eq=False)
class NetworkWeights:
    """A trained network.

    A weights file is a safetensors file of float32 tensors, with no pickle. It has this metadata:

    .. list-table::
       :header-rows: 1

       * - Key
         - Value
       * - ``format``
         - ``qiskit-qstack weights``
       * - ``version``
         - ``1``
       * - ``details``
         - JSON with the ``network`` and its ``history``
       * - ``sha256``
         - The hash of ``details``, then of each tensor's name and bytes, in order of name

    A checkpoint of `train` is the same kind of file, with the format ``qiskit-qstack checkpoint``.
    Its tensors are ``latest/NAME``, ``best/NAME``, and the optimiser's state as ``INDEX/NAME``. Its
    ``details`` are the run's ``settings``, its ``step`` and its validation ``losses``.

    Attributes:
        network: ``"edges"``, or the paper's ``"single"`` or ``"group"``.
        tensors: Its parameters, by name.
        history: For each training run that it has been through, the ``command`` and ``seed``.
    """

    network: Network
    tensors: Tensors = field(repr=False)
    history: tuple[dict[str, Any], ...] = field(default=(), repr=False)

    def __post_init__(self) -> None:
        check_choice("network", self.network, NETWORKS)
        expected = tensor_shapes(
            self.network, min(max(self._layers, 1), MAX_LAYERS), self.window or DEFAULT_WINDOW
        )
        for name in sorted({*expected, *self.tensors}):
            found = self.tensors[name].shape if name in self.tensors else None
            if found != expected.get(name):
                raise ValueError(
                    f"the tensor {name!r} of the {self.network} network must have shape "
                    f"{expected.get(name)}, got {found}"
                )
            if self.tensors[name].dtype != np.float32 or not np.isfinite(self.tensors[name]).all():
                raise ValueError(f"the tensor {name!r} must hold finite float32 numbers")

    @property
    def window(self) -> int | None:
        """The side of the cube of checks that the paper's networks read, and else None."""
        inputs = np.shape(self.tensors.get("input.weight", ()))[:1]
        return next((side for side in WINDOWS if inputs == (2 * side**3,)), None)

    @property
    def _layers(self) -> int:
        return (*np.shape(self.tensors.get("read.bias", ())), 0)[0]

    @classmethod
    def shipped(cls, network: Network = "edges") -> "NetworkWeights":
        r"""Load the weights that come with the package.

        These commands make them. The second gives the shipped edge network.

        .. code-block:: sh

            qstack train --builtin --from-scratch --steps 8000 --seed 1 -o first.safetensors
            qstack train --builtin --start first.safetensors --steps 11000 --seed 2 \
                --learning-rate 0.002 -o edges.safetensors
            qstack train --builtin --from-scratch --network single --seed 1 -o single.safetensors
            qstack train --builtin --from-scratch --network group --seed 1 -o group.safetensors

        The edge network took 15 minutes of one core. Each of its runs draws 54 simulated memory
        experiments, and no hardware data:

        - Rotated, planar and repetition codes, of distance 3 to 9.
        - Circuit noise from p = 0.001 up, also biased, and with unequal rates for gates, readout
          and single qubits.
        - Phenomenological and code-capacity noise.

        Single and Group follow table 2 of the paper: d = 7, p = 0.08, 200,000 windows and 100,000
        more for validation, 100 epochs, and Adam at 0.01. A batch holds 1,000 windows, and the best
        epoch is kept. Each took under two minutes.
        """
        check_choice("network", network, NETWORKS)
        return cls.load(Path(__file__).parents[1] / "weights" / f"{network}.safetensors")

    @classmethod
    def load(cls, path: FilePath) -> "NetworkWeights":
        """Read a file that ``save`` or ``qstack train`` wrote.

        Raises:
            ValueError: The file is damaged, of another kind, or of another format version.
        """
        tensors, details = read_tensors(path, "weights")
        try:
            return cls(details["network"], tensors, tuple(details["history"]))
        except (ValueError, KeyError, TypeError) as error:
            raise ValueError(f"{os.fspath(path)} does not fit this decoder: {error}") from None

    def save(self, path: FilePath) -> None:
        """Write a safetensors file, whole or not at all."""
        details = {"network": self.network, "history": self.history}
        write_tensors(path, "weights", self.tensors, details)


def resolve_weights(name: str, weights: object, network: Network) -> NetworkWeights:
    """Return the weights that an argument gives; None gives the shipped ones."""
    if weights is None:
        return NetworkWeights.shipped(network)
    if isinstance(weights, str | os.PathLike):
        weights = NetworkWeights.load(weights)
    if not isinstance(weights, NetworkWeights):
        raise TypeError(f"{name} must be a path or NetworkWeights, got {weights!r}")
    if weights.network != network:
        raise ValueError(f"{name} must be of the {network!r} network, got {weights.network!r}")
    return weights


def write_tensors(path: FilePath, kind: str, tensors: Tensors, details: Mapping[str, Any]) -> None:
    """Store tensors and JSON details, with a format version and a checksum."""
    tensors = {name: np.asarray(tensor, order="C") for name, tensor in tensors.items()}
    text = json.dumps(details)
    metadata = {
        "format": _FORMAT.format(kind),
        "version": FORMAT_VERSION,
        "details": text,
        "sha256": checksum(tensors, text),
    }
    data = safetensors.numpy.save(tensors, metadata)
    with write_whole(path) as file:
        file.write(data)


def read_tensors(path: FilePath, kind: str) -> tuple[Tensors, dict[str, Any]]:
    """Undo ``write_tensors``."""
    name = os.fspath(path)
    with open(path, "rb") as file:
        data = read_up_to(file, _MAX_BYTES + 1)
    if len(data) > _MAX_BYTES:
        raise ValueError(f"{name} is too large for a {kind} file: over {_MAX_BYTES:,} bytes")
    try:
        tensors = safetensors.numpy.load(data)
    except (safetensors.SafetensorError, KeyError, TypeError) as error:
        raise ValueError(f"{name} is damaged, or is not a {kind} file: {error}") from None
    # safetensors gives no metadata for bytes, but it has now checked their header.
    metadata = (
        json.loads(data[8 : 8 + int.from_bytes(data[:8], "little")]).get("__metadata__") or {}
    )
    if metadata.get("format") != _FORMAT.format(kind):
        raise ValueError(
            f"{name} must have the format {_FORMAT.format(kind)!r}, got {metadata.get('format')!r}"
        )
    if metadata.get("version") != FORMAT_VERSION:
        raise ValueError(
            f"{name} has format version {metadata.get('version')}, and this release of "
            f"qiskit-qstack reads version {FORMAT_VERSION}"
        )
    if metadata.get("sha256") != checksum(tensors, metadata.get("details", "")):
        raise ValueError(f"{name} is damaged: its checksum does not match its content")
    return tensors, json.loads(metadata["details"])


def checksum(tensors: Mapping[str, NDArray[Any]], text: str = "") -> str:
    """Hash named arrays and a text."""
    digest = hashlib.sha256(text.encode())
    for name in sorted(tensors):
        digest.update(name.encode() + tensors[name].tobytes())
    return digest.hexdigest()
