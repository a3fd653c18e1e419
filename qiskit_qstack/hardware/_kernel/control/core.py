"""The control core. It takes one instruction at a time through four states.

A Q instruction then fetches its matrix, one entry a cycle, and waits for the data path.
"""

from typing import NamedTuple

from amaranth.hdl import Cat, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from qiskit_qstack.simulator._machine.image import DATA_ADDRESS, DATA_BYTES

from ..arithmetic.formats import FloatFormat
from ..arithmetic.matrix_unit import matrix_signature
from ..building import delayed, named, select
from ..ports import NO_KICK, Control, Space, Status, loader_signature
from ..state.addresses import gate_signature
from .byte_memory import ByteMemory
from .execution import EFFECT, Execution, source_registers
from .table import Table

CONTROL_CYCLES = 4
_COUNTER_BITS = 64


class Capacity(NamedTuple):
    """The sizes of a machine's memories. All but the first are powers of two."""

    num_qubits: int
    code_bytes: int
    data_bytes: int
    table_size: int


class ControlCore(wiring.Component):
    """Runs the assembler's machine code, and answers the host's ``loader`` a cycle later.

    A data memory of less than the whole 1 MiB holds its two ends, for the data and for the stack.
    """

    def __init__(self, form: FloatFormat, capacity: Capacity) -> None:
        self._form, self._capacity = form, capacity
        super().__init__(
            {
                "loader": In(loader_signature(2 * form.width)),
                "reply": Out(_COUNTER_BITS),
                "busy": Out(1),
                "gate": Out(gate_signature(capacity.num_qubits)),
                "matrix": Out(matrix_signature(form)),
            }
        )
        self._pc, self._word, self._code_end = (Signal(32, name=x) for x in ("pc", "word", "end"))
        self._kick = Signal(32, init=NO_KICK, name="kick")
        self._qubits = Signal(range(capacity.num_qubits + 1), name="qubits")
        self._effect = Signal(EFFECT, name="effect")
        self._status = Signal(Status, name="status")
        self._cycles = Signal(_COUNTER_BITS, name="cycles")
        self._retires = Signal(name="retires")  # The last instruction's result is due.

    def elaborate(self, platform: object) -> Module:
        m, loader, pc, effect = Module(), self.loader, self._pc, self._effect
        m.submodules.code = code = ByteMemory(self._capacity.code_bytes)
        m.submodules.data = data = ByteMemory(self._capacity.data_bytes)
        m.submodules.table = table = Table(self._form, self._capacity.table_size)
        m.submodules.execution = execution = Execution()
        wiring.connect(m, wiring.flipped(loader), table.loader)
        wiring.connect(m, table.matrix, wiring.flipped(self.matrix))
        x, y = self._registers(m, code, data)
        self._answer_host(m, x)
        cursor = Signal(len(code.read_address))  # Of the matrix's next index.
        jumped, elapsed = Signal(), Signal(_COUNTER_BITS)
        m.d.comb += [
            Cat(execution.word, execution.pc, execution.x, execution.y).eq(
                Cat(self._word, pc, x, y)
            ),
            self.busy.eq(1),
            code.read_address.eq(pc),
            code.write_address.eq(loader.address.shift_left(2)),
            code.write.eq(loader.write[Space.CODE].replicate(4)),
            code.write_data.eq(loader.data),
            data.read_address.eq(effect.address),
            data.write_address.eq(effect.address),
            data.write_data.eq(delayed(m, y, "stored")),
            table.index.eq(code.data),
        ]
        m.d.sync += [self._retires.eq(0), elapsed.eq(elapsed + 1)]

        with m.FSM():
            with m.State("IDLE"):
                m.d.comb += self.busy.eq(0)
                m.d.sync += elapsed.eq(self._cycles)
                m.d.comb += [
                    data.write_address.eq(code.write_address),
                    data.write.eq(loader.write[Space.DATA].replicate(4)),
                    data.write_data.eq(loader.data),
                ]
                with m.If(self._is_written(Control.RUN)):
                    m.d.sync += [self._status.eq(Status.NOT_STOPPED), jumped.eq(0)]
                    with m.If(loader.data[0]):
                        start = Mux(self._kick == NO_KICK, 0, self._kick)
                        m.d.sync += [pc.eq(start), elapsed.eq(0)]
                    m.next = "FETCH"
            with m.State("FETCH"):
                returns = jumped & (pc == self._kick)
                with m.If(~returns):  # The jump that ends a run is no part of it.
                    m.d.sync += self._cycles.eq(elapsed)
                m.next = "IDLE"
                with m.If(self._status != Status.NOT_STOPPED):
                    pass
                with m.Elif(returns | (pc == self._code_end)):
                    m.d.sync += self._status.eq(Status.DONE)
                with m.Elif(pc[:2].any() | (pc > self._code_end)):
                    m.d.sync += self._status.eq(Status.BAD_JUMP)
                with m.Else():
                    m.next = "DECODE"
            with m.State("DECODE"):
                m.d.sync += [self._word.eq(code.word), jumped.eq(0)]
                m.next = "EXECUTE"
            with m.State("EXECUTE"):
                m.d.sync += effect.eq(execution.effect)
                m.next = "ACCESS"
            with m.State("ACCESS"):
                m.d.comb += [code.read_address.eq(effect.address), table.clear.eq(1)]
                m.d.sync += cursor.eq(pc + 4)
                m.next = "FETCH"
                with m.If(self._access(m, data)):
                    m.d.sync += jumped.eq(effect.jumps)
                    with m.If(effect.q1 | effect.q2):
                        m.next = "MATRIX"
            with m.State("MATRIX"):
                m.d.comb += [code.read_address.eq(cursor), table.fetch.eq(1)]
                m.d.sync += cursor.eq(cursor + 2)
                with m.If(self._next_entry(m, table)):
                    # The first amplitudes reach the multipliers no sooner than the last entry.
                    m.d.comb += self.gate.start.eq(1)
                    m.next = "GATE"
            with m.State("GATE"), m.If(self.gate.done):
                with m.If(table.missed):
                    m.d.sync += self._status.eq(Status.BAD_INDEX)
                with m.Else():
                    m.d.sync += pc.eq(effect.next_pc)
                m.next = "FETCH"
        return m

    def _is_written(self, word: Control) -> Value:
        return self.loader.write[Space.CONTROL] & (self.loader.address[:3] == word)

    def _answer_host(self, m: Module, register: Value) -> None:
        loader, most = self.loader, self._capacity.num_qubits
        for word, signal, value in [
            (Control.KICK, self._kick, loader.data),
            (
                Control.CODE_END,
                self._code_end,
                _at_most(loader.data[:32], self._capacity.code_bytes),
            ),
            (Control.QUBITS, self._qubits, _at_most(loader.data[:32], most)),
        ]:
            with m.If(self._is_written(word)):
                m.d.sync += signal.eq(value)
        m.d.sync += self.gate.state.eq(Cat(self._qubits > qubit for qubit in range(most)))

        answer = Signal(_COUNTER_BITS)
        m.d.sync += answer.eq(0)
        for word, signal in [
            (Control.STATUS, self._status),
            (Control.PC, self._pc),
            (Control.CYCLES, self._cycles),
        ]:
            with m.If(loader.read[Space.CONTROL] & (loader.address[:3] == word)):
                m.d.sync += answer.eq(signal)
        from_register = delayed(m, loader.read[Space.REGISTERS], "from_register")
        m.d.comb += self.reply.eq(Mux(from_register, register, answer))

    def _registers(self, m: Module, code: ByteMemory, data: ByteMemory) -> list[Value]:
        """Build the register file. Return the values that the last cycle's word or host named."""
        loader, word, effect = self.loader, self._word, self._effect
        m.submodules.registers = registers = Memory(shape=32, depth=32, init=[])
        raw = named(m, Mux(effect.address[exact_log2(DATA_ADDRESS)], data.data, code.data), "raw")
        narrow = [
            Cat(raw[:bits], (raw[bits - 1] & ~word[14]).replicate(32 - bits)) for bits in (8, 16)
        ]
        result = Mux(effect.loads, select(word[12:14], [*narrow, raw, raw]), effect.result)
        write = registers.write_port()
        m.d.comb += [
            write.en.eq(self._retires | loader.write[Space.REGISTERS]),
            write.addr.eq(Mux(self.busy, word[7:12], loader.address[:5])),
            write.data.eq(Mux(self.busy, result, loader.data[:32])),
        ]
        first, second = source_registers(code.word)
        values = []
        for name, number in [("x", Mux(self.busy, first, loader.address[:5])), ("y", second)]:
            read = registers.read_port(domain="comb")
            m.d.comb += read.addr.eq(number)
            values.append(delayed(m, Mux(read.addr == 0, 0, read.data), name))
        return values

    def _access(self, m: Module, data: ByteMemory) -> Value:
        """Check the instruction, and carry it out unless it faults. Return whether it does not."""
        effect, size, qubits = self._effect, self._word[12:14], self._qubits
        ends = [effect.address, named(m, (effect.address + Cat(size.any(), size[1]))[:32], "last")]
        in_data = named(m, Cat(map(self._is_data, ends)).all(), "in_data")
        in_code = Cat(end < self._code_end for end in ends).all()
        bad_second = (effect.second >= qubits) | (effect.first == effect.second)
        sound = Signal()
        with m.If(~effect.legal | (effect.next_pc > self._code_end)):
            m.d.sync += self._status.eq(Status.ILLEGAL_INSTRUCTION)
        with m.Elif(~in_data & (effect.stores | effect.loads & ~in_code)):
            m.d.sync += self._status.eq(Status.BAD_ADDRESS)
        with m.Elif((effect.q1 | effect.q2) & (effect.first >= qubits) | effect.q2 & bad_second):
            m.d.sync += self._status.eq(Status.BAD_TARGET)
        with m.Else():
            m.d.comb += sound.eq(1)
            m.d.sync += self._retires.eq(effect.writes)
            with m.If(~effect.q1 & ~effect.q2):
                m.d.sync += self._pc.eq(Mux(effect.jumps, effect.address, effect.next_pc))
            with m.If(effect.calls | effect.breaks):
                m.d.sync += self._status.eq(Mux(effect.calls, Status.ECALL, Status.DONE))
        with m.If(effect.legal & effect.stores & in_data):
            m.d.comb += data.write.eq(Cat(1, size.any(), size[1], size[1]))
        m.d.sync += [
            self.gate.first.eq(1 << effect.first[: len(qubits)]),
            self.gate.second.eq(effect.q2 << effect.second[: len(qubits)]),
        ]
        return sound

    def _is_data(self, address: Value) -> Value:
        whole = exact_log2(DATA_BYTES)
        middle = address[exact_log2(self._capacity.data_bytes) - 1 : whole]
        return (address[whole:] == DATA_ADDRESS >> whole) & (middle.all() | ~middle.any())

    def _next_entry(self, m: Module, table: Table) -> Value:
        """Step through the matrix row by row, and return whether this is its last entry."""
        edge = Cat(1, self._effect.q2)
        m.d.sync += table.column.eq(table.column + 1 & edge)
        with m.If(table.column == edge):
            m.d.sync += table.row.eq(table.row + 1 & edge)
        return (table.column == edge) & (table.row == edge)


def _at_most(value: Value, most: int) -> Value:
    return Mux(value > most, most, value)
