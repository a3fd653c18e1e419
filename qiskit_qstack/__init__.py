"""Qiskit extensions for routing, simulation, qubitization and surface-code decoding."""

from typing import TYPE_CHECKING

from qiskit_qstack._lazy import lazy_exports

if TYPE_CHECKING:
    from qiskit_qstack.decoders import get_decoder
    from qiskit_qstack.library import DistSelectGate
    from qiskit_qstack.simulator import QStackSimulator

__version__ = "0.1.0"
__all__ = ["DistSelectGate", "QStackSimulator", "get_decoder"]

__getattr__, __dir__ = lazy_exports(
    __name__,
    {"DistSelectGate": ".library", "QStackSimulator": ".simulator", "get_decoder": ".decoders"},
)
