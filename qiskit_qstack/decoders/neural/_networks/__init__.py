"""The networks, what each reads from an error model, and the files that hold their weights.

The ``*_model`` modules need no torch; the ``*_network`` modules do.
"""
