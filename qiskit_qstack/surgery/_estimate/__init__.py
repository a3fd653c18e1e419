"""What a whole circuit or Hamiltonian costs: its counts, and the fastest parallelism."""
