"""A vectorised statevector simulator that stands in for ``AerSimulator``.

It follows Takefumi Miyoshi, "Development of a quantum computer simulation system on FPGAs": a
circuit becomes a program of matrix instructions over a table of complex constants, and the kernels
are fed from caches.
"""

from qiskit_qstack.simulator._backend import QStackSimulator
from qiskit_qstack.simulator._compile import compile_program
from qiskit_qstack.simulator._primitives import EstimatorV2, SamplerV2
from qiskit_qstack.simulator._program import Program

__all__ = ["EstimatorV2", "Program", "QStackSimulator", "SamplerV2", "compile_program"]
