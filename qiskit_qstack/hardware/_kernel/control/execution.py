"""Decoding and executing one instruction. The encodings are the assembler's own tables."""

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from qiskit_qstack.simulator._machine import rv32i
from qiskit_qstack.simulator._machine.format import OPCODES, q_size

from ..building import named, select

# What an instruction asks for. `address` is that of a load or store, or the target of a jump.
EFFECT = data.StructLayout(
    dict.fromkeys(["legal", "writes", "loads", "stores", "jumps", "calls", "breaks", "q1", "q2"], 1)
    | dict.fromkeys(["result", "address", "next_pc", "first", "second"], 32)
)


class Execution(wiring.Component):
    """Gives the ``effect`` of the instruction ``word`` at ``pc``, whose registers hold x and y."""

    def __init__(self) -> None:
        super().__init__(dict.fromkeys(["word", "pc", "x", "y"], In(32)) | {"effect": Out(EFFECT)})

    def elaborate(self, platform: object) -> Module:
        m, word, effect = Module(), self.word, self.effect
        lui, auipc, jal, jalr, branch, on_registers, on_immediate, system = map(
            self._shares_opcode, ["lui", "auipc", "jal", "jalr", "beq", "add", "addi", "ecall"]
        )
        load, store = map(self._shares_opcode, ["lw", "sw"])
        q1, q2 = (
            word[:8].matches(*(x for form, x in OPCODES.items() if len(form) == n)) for n in (1, 2)
        )
        offset = Mux(
            jal,
            self._immediate(rv32i.JUMP),
            Mux(branch, self._immediate(rv32i.BRANCH), word[12:].shift_left(12)),
        )
        displacement = Mux(store, *map(self._immediate, [rv32i.STORE, rv32i.LOAD]))
        relative = named(m, (self.pc + offset)[:32], "relative")
        indexed = named(m, (self.x + displacement)[:32], "indexed")
        computed, taken = self._compute(m, on_registers | branch)
        known = Cat(word & form.fixed_bits == bits for form, bits in rv32i.ENCODINGS.values())
        m.d.comb += [
            effect.legal.eq(known.any()),
            effect.loads.eq(load),
            effect.stores.eq(store),
            effect.writes.eq(lui | auipc | jal | jalr | on_registers | on_immediate | load),
            effect.jumps.eq(jal | jalr | branch & taken),
            effect.q1.eq(q1),
            effect.q2.eq(q2),
            effect.calls.eq(system & ~word[20]),
            effect.breaks.eq(system & word[20]),
            effect.address.eq(Mux(jal | branch, relative, Cat(indexed[0] & ~jalr, indexed[1:]))),
            effect.next_pc.eq(self.pc + Mux(q1, q_size(1), Mux(q2, q_size(2), 4))),
            effect.result.eq(
                Mux(
                    on_registers | on_immediate,
                    computed,
                    Mux(lui, offset, Mux(auipc, relative, self.pc + 4)),
                )
            ),
        ]
        self._decode_q(m)
        return m

    def _shares_opcode(self, name: str) -> Value:
        return self.word[:7] == rv32i.ENCODINGS[name][1] & 0x7F

    def _immediate(self, form: rv32i.Format) -> Value:
        pieces = sorted(form.pieces)
        bits = Cat(Const(0, pieces[0][0]), *(self.word[at : at + n] for _, at, n in pieces))
        return Cat(bits, bits[-1].replicate(32 - len(bits)))

    def _compute(self, m: Module, uses_y: Value) -> tuple[Value, Value]:
        """Return the result of an arithmetic instruction, and the condition of a branch."""
        x, function, alternative = self.x, self.word[12:15], self.word[30]
        y = named(m, Mux(uses_y, self.y, self._immediate(rv32i.IMMEDIATE)), "operand")
        below = named(m, x < y, "below")
        less = below ^ x[-1] ^ y[-1]
        results = [
            Mux(uses_y & alternative, x - y, x + y),
            x << y[:5],
            less,
            below,
            x ^ y,
            Cat(x, alternative & x[-1]).as_signed() >> y[:5],
            x | y,
            x & y,
        ]
        computed = Signal(32)
        m.d.comb += computed.eq(select(function, results))
        return computed, Mux(function[2], Mux(function[1], below, less), x == y) ^ function[0]

    def _decode_q(self, m: Module) -> None:
        effect, fields = self.effect, (self.word[8:20], self.word[20:])
        targets, registers = (effect.first, effect.second), (self.x, self.y)
        with m.Switch(self.word[:8]):
            for form, opcode in OPCODES.items():
                with m.Case(opcode):
                    unused = list(fields[len(form) :])
                    for k, in_register in enumerate(form):
                        m.d.comb += targets[k].eq(registers[k] if in_register else fields[k])
                        unused += [fields[k][5:]] * in_register
                    m.d.comb += effect.legal.eq(~Cat(unused).any())


def source_registers(word: Value) -> tuple[Value, Value]:
    """Return the numbers of the registers that an instruction reads."""
    is_q = word[:8].matches(*OPCODES.values())
    return Mux(is_q, word[8:13], word[15:20]), word[20:25]
