"""The first column of the arrays that ``route_layered`` takes and returns."""

ONE_QUBIT = 0  # Has no classical wires.
CX = 1
TWO_QUBIT = 2
FENCE = 3  # Keeps its place among all other operations; its wires are ignored.

STEP_SWAP = -1  # Changes the placement.
STEP_CX = -2  # Part of a remote CNOT or a relay.

CX_PER_SWAP = 3
