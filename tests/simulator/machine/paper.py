"""The paper's examples."""

import numpy as np

from qiskit_qstack.simulator import QStackSimulator

TABLE = [0, 1, 2**-0.5, -(2**-0.5)]

PRINTED_TABLE = """\
0: 00000000000000000000000000000000 (0+0i)
1: 0000000000000000000000003FF0000000000000 (1+0i)
2: 0000000000000000000000003FE6A09E667F3BCC (1/√2+0i)
3: 000000000000000000000000BFE6A09E667F3BCC (-1/√2+0i)
"""

FIGURE_7 = """\
Kick:
j L1 # 実行開始
L1:
li a0, 10 # a0 = 10
li a1, 0 # a1 = 0
Loop:
beq a0, a1, End # if a0 == a1 then goto End
Q1, a1, 2, 2, 2, 3
addi a1, a1, 1 # a1 = a1 + 1
j Loop
End:
j Kick
"""


def state_of(program, **options):
    return np.asarray(QStackSimulator(**options).run_program(program).get_statevector())
