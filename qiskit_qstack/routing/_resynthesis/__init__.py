"""Writes stretches of a circuit in other exact ways that suit the device's graph.

``propose`` asks two methods, ``pauli_network`` and ``parity_twine``, for their gate counts, and has
the better one write a ``candidate``. Both read the circuit through ``stretches``.
"""
