"""The online greedy decoder as synthesisable RTL. It needs the ``hardware`` extra."""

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

__all__ = ["DecoderCore", "Kind", "Trace", "sample_rounds", "simulate", "to_verilog", "write_rtl"]
