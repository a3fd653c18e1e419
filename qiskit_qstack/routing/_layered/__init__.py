"""``isaaq_layered``: the method of Naito, Hasegawa, Matsuda and Tanaka's ISAAQ paper, on arrays.

``route`` cuts a circuit into layers, ``chunks`` places them by minimising ``objective``,
``token_swaps`` joins the placements, and ``synthesis`` writes the gates. Equation and section
numbers are the paper's.

Where the paper is silent, or we depart from it:

- The QUBO covers a compact region, with two more qubits than the circuit's gates touch.
- For a gate other than CNOT, one qubit is swapped to its partner and back.
- In the binary tree, a chunk is fitted to the nearest higher chunk on each side, with a weight of
  1 / (their distance in chunks).
- Token swapping looks the shortest permutations up in an exact table. For the others it keeps the
  best of random runs of the paper's heuristic and of Miltzow and others' cycle rotation.
- Equation 20 is exact up to seven qubits, and estimated from a fixed sample of permutations above.
- The ``min`` of equation 21 is read as ``max``, as in equation 8.
"""
