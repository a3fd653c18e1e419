"""Running a design in Amaranth's simulator."""

import os
from collections.abc import Awaitable, Callable
from contextlib import ExitStack
from io import TextIOWrapper
from typing import Any

from amaranth.hdl import Elaboratable
from amaranth.sim import Simulator

from qiskit_qstack._common.files import write_whole

# The papers' 250 MHz. It sets only the time axis of the waveforms.
_CLOCK_SECONDS = 4e-9


def run_simulator(
    design: Elaboratable,
    bench: Callable[[Any], Awaitable[None]],
    vcd: str | os.PathLike[str] | None = None,
) -> None:
    """Clock a design from reset until its bench returns, writing any waveforms to ``vcd``."""
    simulator = Simulator(design)
    simulator.add_clock(_CLOCK_SECONDS)
    simulator.add_testbench(bench)
    with ExitStack() as stack:
        if vcd is not None:
            text = stack.enter_context(
                TextIOWrapper(stack.enter_context(write_whole(vcd)), "utf-8")
            )
            stack.enter_context(simulator.write_vcd(text))
        simulator.run()
