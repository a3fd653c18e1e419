"""Simulation without rounding, over the ring Z[i, 1/√2].

Each gate is recognised in the ``ring`` and given a ``decomposition`` into native steps. A ``plan``
holds these after ``placement`` on the state's qubits, and an ``experiment`` runs it. Users get a
``state`` of ``number`` objects.
"""
