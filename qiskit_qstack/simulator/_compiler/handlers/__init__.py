"""A handler for each kind of operation, which writes its instructions. ``table`` chooses one.

A gate with a definition or a matrix runs without a handler. To give a gate a faster form, write a
function in ``gates`` and list its class in that module's ``HANDLERS``. To let a standard rotation
take unbound parameters without its definition, add its matrix to ``rotations.FORMULAS``.
"""

from qiskit_qstack._common.upstream import require

require("qiskit_aer")
