"""Functions of a Hamiltonian, by quantum signal processing on its walk.

The ``gates`` turn a function into a polynomial, ``phase_angles`` turns that into rotations of one
signal qubit, and ``sequence`` puts the walk between them.
"""
