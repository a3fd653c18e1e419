"""The machine: planes of surface-code cells, magic-state factories and links between planes."""
