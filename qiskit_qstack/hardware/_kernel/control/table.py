"""The table of complex constants, from which a Q instruction's matrix is filled."""

from amaranth.hdl import Module
from amaranth.lib import wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from ..arithmetic.formats import FloatFormat
from ..arithmetic.matrix_unit import matrix_signature
from ..building import delayed
from ..ports import Space, loader_signature


class Table(wiring.Component):
    """Looks up one entry a cycle. It is in the matrix five cycles after ``fetch``.

    Attributes:
        fetch: The code memory reads the index of the entry at ``row`` and ``column``.
        index: That index, a cycle later.
        missed: An index since ``clear`` lay beyond the table.
    """

    def __init__(self, form: FloatFormat, size: int) -> None:
        self._size = size
        super().__init__(
            {
                "loader": In(loader_signature(2 * form.width)),
                "clear": In(1),
                "fetch": In(1),
                "row": In(2),
                "column": In(2),
                "index": In(16),
                "missed": Out(1),
                "matrix": Out(matrix_signature(form)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, loader, matrix = Module(), self.loader, self.matrix
        m.submodules.ram = ram = Memory(shape=len(loader.data), depth=self._size, init=[])
        read, write = ram.read_port(), ram.write_port()
        index = delayed(m, self.index, "fetched_index")
        fetched = delayed(m, self.fetch, "fetched", 2, reset=True)
        m.d.comb += [
            write.en.eq(loader.write[Space.TABLE]),
            write.addr.eq(loader.address),
            write.data.eq(loader.data),
            read.addr.eq(index),
            matrix.clear.eq(delayed(m, self.clear, "clear")),
            matrix.write.eq(delayed(m, fetched, "write", 2)),
            matrix.row.eq(delayed(m, self.row, "row", 4)),
            matrix.column.eq(delayed(m, self.column, "column", 4)),
            matrix.entry.eq(delayed(m, read.data, "entry")),
        ]
        m.d.sync += self.missed.eq(~self.clear & (self.missed | fetched & (index >= self._size)))
        return m
