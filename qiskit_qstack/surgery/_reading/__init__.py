"""From a Qiskit circuit to lattice-surgery instructions and their dependences.

`unrolling` gives a flat list of gates, and `program` lowers that list to instructions.
"""
