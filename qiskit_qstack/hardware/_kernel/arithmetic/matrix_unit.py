"""The kernel proper: a 4×4 complex matrix times four amplitudes, every cycle."""

from amaranth.hdl import Cat, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..building import repeat
from .dot_product import DotProduct
from .formats import FloatFormat

OPERANDS = 4


def matrix_signature(form: FloatFormat) -> wiring.Signature:
    """The port that sets the matrix: ``clear`` it, then ``write`` each ``entry`` to its place."""
    return wiring.Signature(
        {
            "clear": Out(1),
            "write": Out(1),
            "row": Out(range(OPERANDS)),
            "column": Out(range(OPERANDS)),
            "entry": Out(2 * form.width),
        }
    )


class MatrixUnit(wiring.Component):
    """Eight dot products over one stored matrix. ``results`` follow by ``DOT_LATENCY`` cycles.

    Q1 uses the first two rows and columns of the same multipliers. Its other operands must be zero.
    """

    def __init__(self, form: FloatFormat) -> None:
        self._form = form
        super().__init__(
            {
                "matrix": In(matrix_signature(form)),
                "operands": In(2 * form.width).array(OPERANDS),
                "results": Out(2 * form.width).array(OPERANDS),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, port, width = Module(), self.matrix, self._form.width
        dots = repeat(m, platform, "dot_product", 2 * OPERANDS, lambda: DotProduct(self._form))
        for row, (real, imaginary) in enumerate(zip(dots[::2], dots[1::2], strict=True)):
            entries = [
                Signal(2 * width, name=f"entry_{row}_{column}", reset_less=True)
                for column in range(OPERANDS)
            ]
            for column, entry in enumerate(entries):
                with m.If(port.clear):
                    m.d.sync += entry.eq(0)
                with m.Elif(port.write & (port.row == row) & (port.column == column)):
                    m.d.sync += entry.eq(port.entry)
            # (a + bi)(c + di) = (a, −b)·(c, d) + (b, a)·(c, d) i
            m.d.comb += [
                real.x.eq(Cat(Cat(entry[:-1], ~entry[-1]) for entry in entries)),
                imaginary.x.eq(Cat(entry.rotate_left(width) for entry in entries)),
                real.y.eq(Cat(self.operands)),
                imaginary.y.eq(Cat(self.operands)),
                self.results[row].eq(Cat(real.result, imaginary.result)),
            ]
        return m
