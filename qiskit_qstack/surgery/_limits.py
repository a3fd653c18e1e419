"""The largest circuits, machines and runs that are accepted. They bound memory and int32 sums."""

MAX_GATES = 1 << 22  # Of an unrolled circuit.
MAX_INSTRUCTIONS = 1 << 24  # That those gates lower to.
MAX_BEATS = 1 << 24

MAX_PLANES = 64
MAX_QUBITS = 1 << 18
MAX_CELLS = 1 << 23
MAX_PORTS = 1000  # On one fitted plane, whose area grows as their square.

DISTANCES = range(3, 200, 2)  # The code distances that an estimate chooses among.
