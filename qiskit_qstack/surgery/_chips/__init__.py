"""Spreads a SELECT over several chips, so that few qubits must be teleported between them."""
