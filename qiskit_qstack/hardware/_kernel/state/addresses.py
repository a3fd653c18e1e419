"""The address generator, and what both data paths are told of a gate."""

from typing import Any

from amaranth.hdl import Module, Mux, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..arithmetic.formats import FloatFormat
from ..arithmetic.matrix_unit import OPERANDS


def gate_signature(num_qubits: int) -> wiring.Signature:
    """The control core's port to a data path.

    ``first`` and ``second`` are the targets as one-hot masks; Q1's second is zero. ``state`` masks
    the qubits in use. All three settle three cycles before ``start``, and hold until ``done``.
    """
    masks = dict.fromkeys(["first", "second", "state"], Out(num_qubits))
    return wiring.Signature(masks | {"start": Out(1), "done": In(1)})


def data_path_members(form: FloatFormat, num_qubits: int) -> dict[str, wiring.Member]:
    """The ports that both data paths have: to the control core, and to the matrix unit."""
    return {
        "gate": In(gate_signature(num_qubits)),
        "operands": Out(2 * form.width).array(OPERANDS),
        "results": In(2 * form.width).array(OPERANDS),
    }


def operand_address(gate: Any, base: Value, operand: Value) -> Value:
    """Return a group's address with the targets' bits set as in the operand's number."""
    return base | Mux(operand[0], gate.first, 0) | Mux(operand[1], gate.second, 0)


def is_used(gate: Any, operand: int) -> Value | int:
    """Tell whether the gate takes an input of the kernel. Q1 takes the first two."""
    return 1 if operand < 2 else gate.second.any()


def next_without(value: Value, skipped: Value) -> Value:
    """Count on, with the skipped bits held at zero: a carry runs through them."""
    return (value | skipped) + 1 & ~skipped


class AddressGenerator(wiring.Component):
    """From ``start``, lists in order the addresses in which no ``skipped`` bit is set.

    Attributes:
        address: The current one, if ``valid``.
        step: Go on to the next. It may be high only with ``valid``.
        last: This is the last.
    """

    def __init__(self, bits: int) -> None:
        super().__init__(
            {
                "skipped": In(bits),
                "start": In(1),
                "step": In(1),
                "valid": Out(1),
                "address": Out(bits),
                "last": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.d.comb += self.last.eq((self.address | self.skipped).all())
        with m.If(self.start):
            m.d.sync += self.valid.eq(1)
        with m.Elif(self.step):  # The last step wraps round to zero.
            m.d.sync += [
                self.address.eq(next_without(self.address, self.skipped)),
                self.valid.eq(~self.last),
            ]
        return m
