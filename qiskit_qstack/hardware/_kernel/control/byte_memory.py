"""A memory of bytes in which an access of up to four needs no alignment."""

from amaranth.hdl import Cat, Module
from amaranth.lib import wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from ..building import delayed, select


class ByteMemory(wiring.Component):
    """Four RAMs of bytes, each with its own row. Addresses wrap round.

    Attributes:
        write: Which of the four bytes from ``write_address`` take those of ``write_data``.
        data: The four bytes from the last cycle's ``read_address``.
        word: The same, and sooner in the cycle, if that address was a multiple of four.
    """

    def __init__(self, size: int) -> None:
        self._rows = size // 4
        super().__init__(
            {
                "read_address": In(range(size)),
                "write_address": In(range(size)),
                "write": In(4),
                "write_data": In(32),
                "data": Out(32),
                "word": Out(32),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, lanes = Module(), []
        for lane in range(4):
            m.submodules[f"lane_{lane}"] = ram = Memory(shape=8, depth=self._rows, init=[])
            read, write = ram.read_port(), ram.write_port()
            for port, address in (read, self.read_address), (write, self.write_address):
                m.d.comb += port.addr.eq(address[2:] + (address[:2] > lane))
            byte = (lane - self.write_address[:2])[:2]
            m.d.comb += [
                write.en.eq(self.write.bit_select(byte, 1)),
                write.data.eq(self.write_data.word_select(byte, 8)),
            ]
            lanes.append(read.data)
        rotations = [self.word.rotate_right(8 * k) for k in range(4)]
        m.d.comb += [
            self.word.eq(Cat(lanes)),
            self.data.eq(select(delayed(m, self.read_address[:2], "offset"), rotations)),
        ]
        return m
