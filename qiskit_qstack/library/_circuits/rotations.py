"""The price of a rotation in T gates."""

import math

# The mean cost of the mixed fallback protocol, fitted in Kliuchnikov, Lauter, Minko, Paetznick and
# Petit, "Shorter quantum circuits via single-qubit gate approximation".
T_GATES_PER_BIT = 0.53
FIXED_T_GATES = 4.86


def t_gates_per_rotation(error: float) -> float:
    """Return the mean number of T gates that bring a rotation within ``error``."""
    return T_GATES_PER_BIT * max(0.0, -math.log2(error)) + FIXED_T_GATES
