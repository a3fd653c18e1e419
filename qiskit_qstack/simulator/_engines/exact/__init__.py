"""Simulation without rounding, over the ring Z[i, 1/√2]."""
