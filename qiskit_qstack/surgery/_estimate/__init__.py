"""What a whole circuit or Hamiltonian costs: its counts, its physical qubits and its seconds."""
