"""SELECT, QROM, PREPARE and qubitization as Qiskit gates."""

from typing import TYPE_CHECKING

from qiskit_qstack._lazy import lazy_exports

if TYPE_CHECKING:
    from qiskit_qstack.library._counts import GateCounts
    from qiskit_qstack.library._lattices import heisenberg_hamiltonian
    from qiskit_qstack.library._pauli_select import PauliSelectGate
    from qiskit_qstack.library._prepare import PrepareGate
    from qiskit_qstack.library._qrom import QromGate
    from qiskit_qstack.library._qubitization import BlockEncodingGate, QubitizationWalkGate
    from qiskit_qstack.library._select_gates import (
        DistSelectGate,
        NaiveSelectGate,
        PredecodedSelectGate,
        dist_select_circuit,
    )

__all__ = [
    "BlockEncodingGate",
    "DistSelectGate",
    "GateCounts",
    "NaiveSelectGate",
    "PauliSelectGate",
    "PredecodedSelectGate",
    "PrepareGate",
    "QromGate",
    "QubitizationWalkGate",
    "dist_select_circuit",
    "heisenberg_hamiltonian",
]

__getattr__, __dir__ = lazy_exports(
    __name__,
    {
        "BlockEncodingGate": "._qubitization",
        "DistSelectGate": "._select_gates",
        "GateCounts": "._counts",
        "NaiveSelectGate": "._select_gates",
        "PauliSelectGate": "._pauli_select",
        "PredecodedSelectGate": "._select_gates",
        "PrepareGate": "._prepare",
        "QromGate": "._qrom",
        "QubitizationWalkGate": "._qubitization",
        "dist_select_circuit": "._select_gates",
        "heisenberg_hamiltonian": "._lattices",
    },
)
