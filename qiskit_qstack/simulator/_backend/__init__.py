"""What users call: the backend, its options, jobs and results, and the primitives."""
