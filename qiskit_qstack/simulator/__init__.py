"""A simulator that stands in for ``AerSimulator``, with a method for each kind of circuit.

Its core follows Takefumi Miyoshi, "Development of a quantum computer simulation system on FPGAs": a
circuit becomes a program of matrix instructions over a table of complex constants, and the kernels
are fed from caches.
"""

import atexit

import lazy_loader

from qiskit_qstack.simulator._distributed.abort import abort_if_failing

# __init__.pyi lists the public names. Each is imported on first use.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

atexit.register(abort_if_failing)
