"""Pipeline registers, and units that are written as Verilog once however often they repeat."""

import re
from collections.abc import Callable, Sequence
from typing import Any

from amaranth.back import rtlil
from amaranth.hdl import Array, ClockSignal, Instance, Module, ResetSignal, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.memory import Memory

from .._yosys import rtlil_to_verilog

_MEMORY_CONTENT = re.compile(r"^ *cell \$meminit_v2 .*?^ *end\n", re.MULTILINE | re.DOTALL)


def delayed(m: Module, value: Value, name: str, cycles: int = 1, *, reset: bool = False) -> Value:
    """Return ``value`` as it was some cycles ago. Flags need a reset, and data does not."""
    for cycle in range(cycles):
        register = Signal(
            value.shape(), name=f"{name}_{cycle}" if cycle else name, reset_less=not reset
        )
        m.d.sync += register.eq(value)
        value = register
    return value


def named(m: Module, value: Value, name: str) -> Value:
    """Give an expression a wire. Amaranth would otherwise build it again for every use."""
    wire = Signal(value.shape(), name=name)
    m.d.comb += wire.eq(value)
    return wire


def select(index: Value, choices: Sequence[Value]) -> Value:
    """Return a multiplexer."""
    return Value.cast(Array(choices)[index]) if len(choices) > 1 else choices[0]


class _Library:
    """The platform under which each repeated unit becomes one module.

    Amaranth gives every submodule a module of its own, so tools would synthesise 64 multipliers.
    """

    def __init__(self, prefix: str) -> None:
        self.prefix = prefix
        self.netlists: dict[str, str] = {}

    def add(self, name: str, unit: wiring.Component) -> None:
        ports = {port: (value, None) for port, _, value in _ports(unit)}
        self.netlists[name] = rtlil.convert(
            unit, name=name, platform=self, ports=ports, emit_src=False
        )

    def get_memory(self, memory: Memory) -> object:
        """Build a memory without its content. Amaranth calls this.

        ``convert`` drops the content anyway, and Amaranth would take seconds to write each megabit.
        No public name does this, but an Amaranth without ``_raw`` would only be slower.
        """
        memory.init._raw = []
        return memory.elaborate(None)


def _ports(unit: Any) -> list[tuple[str, str, Value]]:
    return [
        ("_".join(map(str, path)), "i" if member.flow == wiring.In else "o", Value.cast(value))
        for path, member, value in unit.signature.flatten(unit)
    ]


def repeat(
    m: Module, platform: object, name: str, count: int, build: Callable[[], wiring.Component]
) -> list[Any]:
    """Add copies of a clocked unit, and return their ports. One name means one kind of unit."""
    if not isinstance(platform, _Library):
        copies = [build() for _ in range(count)]
        for index, copy in enumerate(copies):
            m.submodules[f"{name}_{index}"] = copy
        return copies
    module, unit = f"{platform.prefix}_{name}", build()
    unit._MustUse__silence = True
    if module not in platform.netlists:
        platform.add(module, unit)
    copies = [unit.signature.create(path=(f"{name}_{index}",)) for index in range(count)]
    for index, copy in enumerate(copies):
        ports = {f"{way}_{port}": value for port, way, value in _ports(copy)}
        m.submodules[f"{name}_{index}"] = Instance(
            module, i_clk=ClockSignal(), i_rst=ResetSignal(), **ports
        )
    return copies


def convert(top: wiring.Component, name: str) -> str:
    """Return a design as Verilog. Its memories have no initial content, which not all RAM can."""
    library = _Library(name)
    library.add(name, top)
    return rtlil_to_verilog(_MEMORY_CONTENT.sub("", "\n".join(library.netlists.values())))
