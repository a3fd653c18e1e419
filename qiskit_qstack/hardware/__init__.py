"""The online greedy decoder as synthesisable RTL. It needs the ``hardware`` extra."""

from importlib.util import find_spec

from ._extra import missing

if find_spec("amaranth") is None:
    raise missing("amaranth")

from ._core import DecoderCore
from ._export import write_rtl
from ._layouts import Kind
from ._simulation import Trace, simulate
from ._verilog import to_verilog

__all__ = ["DecoderCore", "Kind", "Trace", "simulate", "to_verilog", "write_rtl"]
