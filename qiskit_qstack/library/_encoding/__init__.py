"""PREPARE, and the block encoding and the qubitization walk that join it to SELECT."""
