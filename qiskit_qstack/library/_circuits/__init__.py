"""What every gate is built from: lists of steps, their counts, and their lowering to Qiskit.

`lazy_gate` is the base class that gives a construction its definition, controls and powers.
"""

from qiskit_qstack._common.upstream import require

require("qiskit")
