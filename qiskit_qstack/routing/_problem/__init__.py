"""What every method takes and returns: a ``device``, a ``program`` of gates, and a ``route``."""

from qiskit_qstack._common.upstream import require

require("qiskit")
