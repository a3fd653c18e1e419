"""The transpiler's side of routing: stages, passes and their options.

``presets`` builds the stages out of ``passes``. A pass reads its DAG into a program, asks
``planner`` for a layout and a route, and has ``writing`` turn that route back into a DAG.
``weak_blocks``, ``qubit_support`` and ``direction`` then mend what Qiskit's later stages would
round or refuse. ``candidates`` and ``fallback`` compare the result, by ``scoring``, with those of
resyntheses and of Qiskit's default.
"""

from qiskit_qstack._common.upstream import require

require("qiskit")
