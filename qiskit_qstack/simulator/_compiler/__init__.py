"""Turns a circuit and its noise into bytecode: instruction words over a table of constants.

``compile`` walks the circuit and gives each operation to one of the ``handlers``, which is where a
new gate goes. They write into a ``builder``, in the format that ``isa`` describes. ``noise`` and
``mixtures`` write the errors, and ``rotations`` the matrices that wait for parameter values.
"""
