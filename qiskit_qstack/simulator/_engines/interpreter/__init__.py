"""Runs a program's shots in Python, on any representation of a pure state.

An engine gives ``shots.Interpreter`` a class that follows ``state.State``. The interpreter draws
the outcomes and errors, follows the jumps, and records the saves.
"""
