"""The simulation methods, which run a compiled program."""
