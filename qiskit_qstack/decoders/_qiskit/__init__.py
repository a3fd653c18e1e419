"""Between Qiskit and stim: circuits and noise both ways, and the shots of a Qiskit result.

``DetectorCircuit`` ties them together. No other folder of the decoders imports Qiskit.
"""

from qiskit_qstack._common.upstream import require

require("qiskit_aer")
