"""The choice of instruction set for every native vector kernel."""

import os

from qiskit_qstack._common.checks import check_choice
from qiskit_qstack._native import _cpu


def available_simd() -> list[str]:
    """Return the instruction sets that this processor runs, widest first."""
    return _cpu.available_simd()


def chosen_simd() -> str:
    """Return the widest instruction set, unless the variable ``QSTACK_SIMD`` names another."""
    available = available_simd()
    return check_choice("QSTACK_SIMD", os.environ.get("QSTACK_SIMD") or available[0], available)
