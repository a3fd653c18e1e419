"""The state in on-chip memory, banked so that no choice of targets stalls the kernel.

An amplitude's bank is the syndrome of its address under a Hamming code. Two amplitudes of one group
differ in at most two bits, and the code's distance is three, so they never share a bank.
"""

from amaranth.hdl import Cat, Const, Module, Mux, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..arithmetic.dot_product import DOT_LATENCY
from ..arithmetic.formats import FloatFormat
from ..arithmetic.matrix_unit import OPERANDS
from ..building import delayed, named
from .addresses import AddressGenerator, data_path_members, is_used, operand_address
from .banks import READ_LATENCY, WRITE_LATENCY, Banks

HOST_READ_LATENCY = 1 + READ_LATENCY
# From a gate's start until it is done, beyond one cycle for each group of amplitudes.
ON_CHIP_LATENCY = 1 + READ_LATENCY + DOT_LATENCY + WRITE_LATENCY
FEWEST_QUBITS = 3  # With fewer, a bank would have no rows to number.


def locate(address: Value) -> Value:
    """Return where an amplitude lies: its bank, and above that its row.

    The low bits take the check matrix's unit columns, so the syndrome and the row determine them.
    """
    bank_bits = len(address).bit_length()
    columns = sorted(range(1, 1 << bank_bits), key=int.bit_count)[: len(address)]
    syndrome = (
        Cat(address[k] for k, column in enumerate(columns) if column >> bit & 1).xor()
        for bit in range(bank_bits)
    )
    return Cat(*syndrome, address[bank_bits:])


class OnChipState(wiring.Component):
    """Reads one group of amplitudes every cycle, and writes the results back in place.

    Between gates, the host reads and writes one amplitude a cycle.
    """

    def __init__(self, form: FloatFormat, num_qubits: int) -> None:
        super().__init__(
            data_path_members(form, num_qubits)
            | {
                "host_address": In(num_qubits),
                "host_read": In(1),
                "host_write": In(1),
                "host_data": In(2 * form.width),
                "host_reply": Out(2 * form.width),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, gate, bits = Module(), self.gate, len(self.host_address)
        m.submodules.banks = banks = Banks(
            "state_bank",
            len(self.host_data),
            bits.bit_length(),
            bits - bits.bit_length(),
            readers=OPERANDS,
            writers=OPERANDS,
        )
        # A second generator follows the first, which is cheaper than delaying its addresses.
        m.submodules.reader = reader = AddressGenerator(bits)
        m.submodules.writer = writer = AddressGenerator(bits)
        skipped = delayed(m, gate.first | gate.second | ~gate.state, "skipped")
        m.d.comb += [
            reader.start.eq(gate.start),
            writer.start.eq(
                delayed(m, gate.start, "start", READ_LATENCY + DOT_LATENCY, reset=True)
            ),
            gate.done.eq(
                delayed(m, writer.valid & writer.last, "done", 1 + WRITE_LATENCY, reset=True)
            ),
        ]
        for generator, ports, host in [
            (reader, banks.reads, self.host_read),
            (writer, banks.writes, self.host_write),
        ]:
            m.d.comb += [generator.skipped.eq(skipped), generator.step.eq(generator.valid)]
            for operand, port in enumerate(ports):
                valid = generator.valid & is_used(gate, operand)
                address = operand_address(gate, generator.address, Const(operand, 2))
                if not operand:
                    valid, address = valid | host, Mux(host, self.host_address, address)
                m.d.sync += [
                    port.valid.eq(valid),
                    port.address.eq(locate(named(m, address, f"address_{operand}"))),
                ]

        from_host = delayed(m, self.host_write, "from_host")
        first = Mux(from_host, delayed(m, self.host_data, "host_amplitude"), self.results[0])
        for operand, result in enumerate([first, *self.results[1:]]):
            m.d.comb += [
                self.operands[operand].eq(banks.reads[operand].data),
                banks.writes[operand].data.eq(result),
            ]
        m.d.comb += self.host_reply.eq(banks.reads[0].data)
        return m
