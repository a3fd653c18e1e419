"""A memory of bytes in which an access of up to four needs no alignment."""

from amaranth.hdl import Cat, Module
from amaranth.lib import wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from ..building import delayed, select


class ByteMemory(wiring.Component):
    """Four RAMs of bytes, each with its own row. Addresses wrap round.

    Attributes:
        write: Which of the four bytes from ``address`` take those of ``write_data``.
        data: The four bytes from the last cycle's address.
        word: The same, and sooner in the cycle, if that address was a multiple of four.
    """

    def __init__(self, size: int) -> None:
        self._rows = size // 4
        super().__init__(
            {
                "address": In(range(size)),
                "write": In(4),
                "write_data": In(32),
                "data": Out(32),
                "word": Out(32),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, offset, lanes = Module(), self.address[:2], []
        for lane in range(4):
            m.submodules[f"lane_{lane}"] = ram = Memory(shape=8, depth=self._rows, init=[])
            read, write = ram.read_port(), ram.write_port()
            byte = (lane - offset)[:2]
            m.d.comb += [
                read.addr.eq(self.address[2:] + (offset > lane)),
                write.addr.eq(read.addr),
                write.en.eq(self.write.bit_select(byte, 1)),
                write.data.eq(self.write_data.word_select(byte, 8)),
            ]
            lanes.append(read.data)
        rotations = [self.word.rotate_right(8 * k) for k in range(4)]
        m.d.comb += [
            self.word.eq(Cat(lanes)),
            self.data.eq(select(delayed(m, offset, "offset"), rotations)),
        ]
        return m
