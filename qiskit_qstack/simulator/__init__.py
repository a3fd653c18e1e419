"""A vectorised statevector simulator that stands in for ``AerSimulator``.

It follows Takefumi Miyoshi, "Development of a quantum computer simulation system on FPGAs": a
circuit becomes a program of matrix instructions over a table of complex constants, and the kernels
are fed from caches.
"""

from typing import TYPE_CHECKING

from qiskit_qstack._lazy import lazy_exports
from qiskit_qstack.simulator._backend import QStackSimulator
from qiskit_qstack.simulator._compile import compile_program
from qiskit_qstack.simulator._primitives import EstimatorV2, SamplerV2
from qiskit_qstack.simulator._program import Program

if TYPE_CHECKING:
    from qiskit_qstack.simulator._exact._number import ExactNumber
    from qiskit_qstack.simulator._exact._state import ExactState
    from qiskit_qstack.simulator._machine._assembled import AssembledProgram, assemble
    from qiskit_qstack.simulator._machine._boards import Board
    from qiskit_qstack.simulator._machine._cycles import CycleEstimate, estimate_cycles
    from qiskit_qstack.simulator._machine._data_path import DataPathTrace, trace_data_path
    from qiskit_qstack.simulator._machine._disassembler import disassemble
    from qiskit_qstack.simulator._machine._image import AssemblyError

__all__ = [
    "AssembledProgram",
    "AssemblyError",
    "Board",
    "CycleEstimate",
    "DataPathTrace",
    "EstimatorV2",
    "ExactNumber",
    "ExactState",
    "Program",
    "QStackSimulator",
    "SamplerV2",
    "assemble",
    "compile_program",
    "disassemble",
    "estimate_cycles",
    "trace_data_path",
]

__getattr__, __dir__ = lazy_exports(
    __name__,
    {
        "AssembledProgram": "._machine._assembled",
        "AssemblyError": "._machine._image",
        "Board": "._machine._boards",
        "CycleEstimate": "._machine._cycles",
        "DataPathTrace": "._machine._data_path",
        "ExactNumber": "._exact._number",
        "ExactState": "._exact._state",
        "assemble": "._machine._assembled",
        "disassemble": "._machine._disassembler",
        "estimate_cycles": "._machine._cycles",
        "trace_data_path": "._machine._data_path",
    },
)
