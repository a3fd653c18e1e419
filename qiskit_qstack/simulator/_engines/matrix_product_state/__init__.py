"""The matrix-product-state engine, for wide circuits with little entanglement.

A ``state`` keeps unentangled qubits apart and queues its ``gates``, which fuses them. ``planning``
chooses the order of the qubits, ``chain`` applies the gates to the tensors by ``factoring``, and
``reading`` samples and contracts them. For the method, see Schollwöck, "The density-matrix
renormalization group in the age of matrix product states".
"""
