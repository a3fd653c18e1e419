"""The floating-point pipeline, and a twin in Python that defines its results."""
