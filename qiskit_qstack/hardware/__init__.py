"""The greedy decoder and the FPGA simulator as RTL. They need the ``hardware`` extra.

Both are Amaranth components, which can be simulated or written as Verilog with a test bench.

===============  ======================  ===============================
Task             The decoder             The FPGA simulator
===============  ======================  ===============================
Build            :class:`DecoderCore`    :class:`KernelMachine`
Simulate         :func:`simulate`        :func:`simulate_kernel`
Write Verilog    :func:`to_verilog`      :meth:`KernelMachine.to_verilog`
With a bench     :func:`write_rtl`       :func:`write_kernel_rtl`
===============  ======================  ===============================
"""

from importlib.util import find_spec

from ._extra import missing

if find_spec("amaranth") is None:
    raise missing("amaranth")

from ._decoder.core import DecoderCore
from ._decoder.export import write_rtl
from ._decoder.layouts import Kind
from ._decoder.simulation import Trace, simulate
from ._decoder.stimulus import sample_rounds
from ._decoder.verilog import to_verilog
from ._kernel.host.export import write_kernel_rtl
from ._kernel.host.simulation import KernelRun, simulate_kernel
from ._kernel.machine import KernelMachine
from ._kernel.memory_model import OffChipMemory

__all__ = [
    "DecoderCore",
    "KernelMachine",
    "KernelRun",
    "Kind",
    "OffChipMemory",
    "Trace",
    "sample_rounds",
    "simulate",
    "simulate_kernel",
    "to_verilog",
    "write_kernel_rtl",
    "write_rtl",
]
