"""Memory in banks, which serves several ports in one cycle if each asks for another bank."""

from collections.abc import Sequence
from typing import Any

from amaranth.hdl import Cat, Module, Mux, Value
from amaranth.lib import wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out
from amaranth.utils import ceil_log2

from ..building import delayed, named, repeat, select

# Cycles after the one in which a port is driven.
READ_LATENCY = 3
WRITE_LATENCY = 1


class _Bank(wiring.Component):
    """One RAM, behind the multiplexers that choose its reader and its writer."""

    def __init__(self, width: int, row_bits: int, readers: int, writers: int) -> None:
        super().__init__(
            {
                "reader": In(max(ceil_log2(readers), 1)),
                "read_rows": In(row_bits).array(readers),
                "data": Out(width),
                "write": In(1),
                "writer": In(max(ceil_log2(writers), 1)),
                "write_rows": In(row_bits).array(writers),
                "write_data": In(width).array(writers),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        depth = 1 << len(self.read_rows[0])
        m.submodules.ram = ram = Memory(shape=len(self.data), depth=depth, init=[])
        read, write = ram.read_port(), ram.write_port()
        m.d.comb += [
            read.addr.eq(select(self.reader, self.read_rows)),
            self.data.eq(read.data),
            write.en.eq(self.write),
            write.addr.eq(select(self.writer, self.write_rows)),
            write.data.eq(select(self.writer, self.write_data)),
        ]
        return m


class Banks(wiring.Component):
    """Banks behind a crossbar. An address has the bank in its low bits, and the row above them.

    A read that is not ``valid`` gives zero. ``name`` tells banks of different shapes apart.
    """

    def __init__(
        self, name: str, width: int, bank_bits: int, row_bits: int, *, readers: int, writers: int
    ) -> None:
        self._name, self._bank_bits = name, bank_bits
        self._shape = width, row_bits, readers, writers
        place = {"valid": Out(1), "address": Out(bank_bits + row_bits)}
        super().__init__(
            {
                "reads": In(wiring.Signature(place | {"data": In(width)})).array(readers),
                "writes": In(wiring.Signature(place | {"data": Out(width)})).array(writers),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, bits = Module(), self._bank_bits
        banks = repeat(m, platform, self._name, 1 << bits, lambda: _Bank(*self._shape))
        read_rows = [delayed(m, port.address[bits:], "read_row") for port in self.reads]
        write_rows = [delayed(m, port.address[bits:], "write_row") for port in self.writes]
        write_data = [delayed(m, port.data, "write_data") for port in self.writes]
        for number, bank in enumerate(banks):
            m.d.comb += Cat(*bank.read_rows, *bank.write_rows, *bank.write_data).eq(
                Cat(*read_rows, *write_rows, *write_data)
            )
            readers, writers = (
                self._asking(m, self.reads, number),
                self._asking(m, self.writes, number),
            )
            m.d.sync += [
                bank.reader.eq(_encode(readers)),
                bank.writer.eq(_encode(writers)),
                bank.write.eq(writers.any()),
            ]
        for port in self.reads:
            valid = delayed(m, port.valid, "read_valid", READ_LATENCY - 1)
            number = delayed(m, port.address[:bits], "read_bank", READ_LATENCY - 1)
            data = Mux(valid, select(number, [bank.data for bank in banks]), 0)
            m.d.comb += port.data.eq(delayed(m, data, "read_data"))
        return m

    def _asking(self, m: Module, ports: Sequence[Any], bank: int) -> Value:
        asks = Cat(port.valid & (port.address[: self._bank_bits] == bank) for port in ports)
        return named(m, asks, f"asking_{bank}")


def _encode(one_hot: Value) -> Value:
    ports = range(len(one_hot))
    return Cat(
        Cat(one_hot[k] for k in ports if k >> bit & 1).any() for bit in range(ceil_log2(len(ports)))
    )
