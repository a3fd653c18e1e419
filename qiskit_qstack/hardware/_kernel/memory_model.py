"""A model of off-chip memory. It is RTL too, so that every simulator sees the same cycles."""

from dataclasses import dataclass

from amaranth.hdl import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.fifo import SyncFIFO
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from qiskit_qstack._common.checks import check_int, check_real

from .building import delayed, named
from .ports import REPLY_LATENCY, Space
from .state.requests import BEAT

MOST_MODELLED_QUBITS = 20
_STALL_BITS = 10  # Of the 32 random bits of a cycle, for each of the three streams.


@dataclass(frozen=True, kw_only=True)
class OffChipMemory:
    """How the memory behaves in a simulation.

    Attributes:
        latency: Cycles from a request to its first beat, and from a burst's last written beat to
            its acknowledgement; 1 to 1,000.
        interval: Cycles for each beat of four amplitudes, in each direction; 1 to 1,000.
        stall: How often each stream is held up besides: a probability of at most 0.9.
        seed: Of those stalls.
    """

    latency: int = 50
    interval: int = 1
    stall: float = 0.0
    seed: int = 0

    def __post_init__(self) -> None:
        for name in ("latency", "interval"):
            object.__setattr__(self, name, check_int(name, getattr(self, name), 1, 1000))
        object.__setattr__(self, "stall", check_real("stall", self.stall, 0, 0.9))
        object.__setattr__(self, "seed", check_int("seed", self.seed))


class MemoryModel(wiring.Component):
    """Serves a machine's ``memory`` port, and the host's accesses to the state."""

    def __init__(self, behaviour: OffChipMemory, port: wiring.Signature, width: int) -> None:
        self._behaviour = behaviour
        host = {"write": 1, "read": 1, "space": range(len(Space)), "address": 32, "data": width}
        super().__init__(
            {
                "memory": In(port),
                "host": In(wiring.Signature({name: Out(shape) for name, shape in host.items()})),
                "reply": Out(width),
            }
        )
        qubits = min(len(self.memory.request_address), MOST_MODELLED_QUBITS)
        self.ram = Memory(shape=data.ArrayLayout(width, BEAT), depth=(1 << qubits) // BEAT, init=[])

    def elaborate(self, platform: object) -> Module:
        m, port, host, behaviour = Module(), self.memory, self.host, self._behaviour
        m.submodules.ram = ram = self.ram
        read, peek = ram.read_port(domain="comb"), ram.read_port(domain="comb")
        write = ram.write_port(granularity=1)
        request_stalls, read_stalls, write_stalls = self._stalls(m)

        # A request waits in the queue, and is counted as due when its latency has passed.
        depth = behaviour.latency + 2
        m.submodules.requests = requests = SyncFIFO(width=len(port.request_address), depth=depth)
        due, sent = Signal(range(depth + 1)), Signal.like(port.beats)
        taken = named(m, port.read_valid & port.read_ready, "taken")
        accepted = port.request_valid & port.request_ready
        m.d.comb += [
            port.request_ready.eq(requests.w_rdy & ~request_stalls),
            requests.w_en.eq(accepted),
            requests.w_data.eq(port.request_address),
            requests.r_en.eq(taken & (sent + 1 == port.beats)),
            read.addr.eq(requests.r_data // BEAT + sent),
            port.read_data.eq(read.data),
            port.read_valid.eq(self._paced(m, due != 0, read_stalls, taken)),
        ]
        m.d.sync += due.eq(due + _late(m, accepted, behaviour.latency - 1) - requests.r_en)
        with m.If(taken):
            m.d.sync += sent.eq(Mux(requests.r_en, 0, sent + 1))

        m.d.comb += [
            port.write_ready.eq(self._paced(m, port.write_valid, write_stalls, port.write_ready)),
            port.write_done.eq(_late(m, port.write_ready & port.write_last, behaviour.latency)),
        ]
        lane, row = host.address[: exact_log2(BEAT)], host.address // BEAT
        is_state = (host.space == Space.STATE) & (row < ram.depth)
        with m.If(host.write & is_state):
            m.d.comb += [
                write.addr.eq(row),
                write.en.eq(1 << lane),
                write.data.eq(host.data.replicate(BEAT)),
            ]
        with m.Else():
            m.d.comb += [
                write.addr.eq(port.write_address // BEAT),
                write.en.eq(port.write_ready.replicate(BEAT)),
                write.data.eq(port.write_data),
            ]
        reply = Mux(host.read & is_state, peek.data[lane], 0)
        m.d.comb += [peek.addr.eq(row), self.reply.eq(delayed(m, reply, "answer", REPLY_LATENCY))]
        return m

    def _stalls(self, m: Module) -> list[Value]:
        """Draw from Marsaglia's xorshift generator, whose state must not be zero."""
        state = mixed = Signal(32, init=(self._behaviour.seed + 1) * 0x9E3779B9 % (2**32 - 1) + 1)
        for distance in (13, -17, 5):
            mixed = named(m, (mixed ^ mixed.shift_left(distance))[:32], "mixed")
        m.d.sync += state.eq(mixed)
        threshold = round(self._behaviour.stall * (1 << _STALL_BITS))
        return [state.word_select(k, _STALL_BITS) < threshold for k in range(3)]

    def _paced(self, m: Module, wanted: Value, stalls: Value, passes: Value) -> Value:
        """Offer a beat once it has had its cycles of service, and until it passes."""
        interval = self._behaviour.interval
        served = Signal(range(interval + 1))
        now = named(m, served + (wanted & ~stalls & (served != interval)), "now")
        m.d.sync += served.eq(Mux(passes, 0, now))
        return now == interval


def _late(m: Module, pulse: Value, cycles: int) -> Value:
    if not cycles:
        return pulse
    line = Signal(cycles)
    m.d.sync += line.eq(Cat(pulse, line))
    return line[-1]
