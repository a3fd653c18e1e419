"""Circuits, peers and timing for benchmarks/simulator.py."""
