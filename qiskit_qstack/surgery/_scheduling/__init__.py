"""Places the qubits on a machine, and runs the instructions beat by beat.

`scheduler` is the entry. `engine` makes one run, `lookahead` searches over several, and `result`
reports the best.
"""
