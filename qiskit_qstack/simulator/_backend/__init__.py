"""What users call: the backend and the primitives.

The ``backend`` checks its ``options``, compiles circuits with their ``binds``, and starts a ``job``
that runs them on the engines and returns Aer's kind of ``results``.
"""

from qiskit_qstack._common.upstream import require

require("qiskit")
require("qiskit_aer")
