"""The codes in the first column of a program's rows, and of a route's steps."""

ONE_QUBIT = 0  # Has no classical wires.
CX = 1
TWO_QUBIT = 2
FENCE = 3  # Such as a barrier or a measurement: nothing is reordered across it.

STEP_SWAP = -1  # Changes the placement.
STEP_CX = -2  # Part of a remote CNOT or a relay.
# Only the search writes these.
STEP_H = -3
STEP_FUSED = -4  # The program's row `a`, merged with a SWAP.
STEP_MATRIX = -5  # The route's next matrix.
STEP_MATRIX_SWAP = -6  # The same, where that matrix holds a SWAP.

CX_PER_SWAP = 3
