"""``method="automatic"`` for a circuit that the vector kernels would be slow on, or cannot hold.

``engine`` takes the steps in turn. ``estimate`` says how much time they are worth, ``parts`` and
``products`` split the circuit, and ``race`` runs the engines whose cost shows only as they go.
"""
