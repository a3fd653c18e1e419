"""The request manager of figure 12, and the port to off-chip memory."""

from amaranth.hdl import Cat, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..arithmetic.formats import FloatFormat
from ..building import delayed
from .addresses import AddressGenerator, gate_signature, next_without, operand_address

BEAT = 4  # Amplitudes in one word of the port: 512 bits of doubles, as in the paper.


def memory_signature(form: FloatFormat, num_qubits: int, burst: int) -> wiring.Signature:
    """Three streams and an acknowledgement, after AXI's. Addresses count amplitudes."""
    word = BEAT * 2 * form.width
    return wiring.Signature(
        {
            "beats": Out(range(burst // BEAT + 1)),
            "request_valid": Out(1),
            "request_ready": In(1),
            "request_address": Out(num_qubits),
            "read_valid": In(1),
            "read_ready": Out(1),
            "read_data": In(word),
            "write_valid": Out(1),
            "write_ready": In(1),
            "write_address": Out(num_qubits),
            "write_last": Out(1),
            "write_data": Out(word),
            "write_done": In(1),
        }
    )


class RequestManager(wiring.Component):
    """Lists each burst of a gate once, however many of the kernel's operands lie in it.

    The one, two or four bursts that the kernel needs together are a window. The address generator
    gives each window's first group, and operands that share an earlier one's burst are passed over.

    Args:
        num_qubits: The width of an address.
        burst: Amplitudes.
        by_beat: List every beat of each burst, to follow its data.
    """

    def __init__(self, num_qubits: int, burst: int, *, by_beat: bool) -> None:
        self._burst, self._by_beat = burst, by_beat
        super().__init__(
            {
                "gate": In(gate_signature(num_qubits)),
                "step": In(1),
                "valid": Out(1),
                "address": Out(num_qubits),
                "ends_burst": Out(1),
                "ends_window": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, gate, within = Module(), self.gate, self._burst - 1
        m.submodules.address_generator = generator = AddressGenerator(len(self.address))
        operand, offset = Signal(2), Signal(range(self._burst))
        shared = delayed(m, Cat(gate.first <= within, gate.second <= within), "shared")
        unwalked = delayed(
            m, (~gate.state | (BEAT - 1 if self._by_beat else within))[: len(offset)], "unwalked"
        )
        m.d.sync += generator.skipped.eq(gate.first | gate.second | within | ~gate.state)
        m.d.comb += [
            generator.start.eq(gate.start),
            generator.step.eq(self.step & self.ends_window),
            self.valid.eq(generator.valid),
            self.address.eq(operand_address(gate, generator.address, operand) | offset),
            self.ends_burst.eq((offset | unwalked).all()),
            self.ends_window.eq(self.ends_burst & (operand | shared).all()),
        ]
        with m.If(self.step):
            m.d.sync += offset.eq(next_without(offset, unwalked))
            with m.If(self.ends_burst):
                m.d.sync += operand.eq(next_without(operand, shared))
        return m
