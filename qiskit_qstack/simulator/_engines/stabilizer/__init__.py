"""The stabilizer engine, which runs Clifford circuits on stim.

``cliffords`` and ``channels`` write gates and errors in stim's language. Where they can,
``segments`` cuts the program into stim circuits, and ``frames`` runs those for all shots at once.
Otherwise the interpreter follows a ``tableau`` for each history.
"""
