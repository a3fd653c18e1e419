"""The data path of figure 12, which streams the state from off-chip memory and back.

Each input of the kernel has a cache, and so has each output. An amplitude's cache is named by its
targets' bits, and its position there by the other bits of its address. So the kernel walks all
caches in step. A window is computed once it has arrived whole, and written once it is finished.
"""

from functools import reduce
from operator import or_
from typing import Any

from amaranth.hdl import Cat, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.fifo import SyncFIFO
from amaranth.lib.wiring import Out
from amaranth.utils import exact_log2

from ..arithmetic.dot_product import DOT_LATENCY
from ..arithmetic.formats import FloatFormat
from ..arithmetic.matrix_unit import OPERANDS
from ..building import delayed, named
from .addresses import data_path_members, is_used
from .banks import READ_LATENCY, Banks
from .requests import BEAT, RequestManager, memory_signature

# A cache's size. Results wait while one window is computed and another is written, and the pipeline
# holds more. With the smallest bursts, the pipeline's length is what counts.
_CACHED_BURSTS = 4
_FEWEST_POSITIONS = 64
_FETCH_CYCLES = READ_LATENCY + 2  # From choosing a beat of results until it enters the write queue.
_QUEUED_BEATS = _FETCH_CYCLES + 3  # The fewest that keep the port busy.

# Beyond the kernel's cycles and the memory's: two to dispatch, the caches' reads, the arithmetic,
# one to count the result, the write queue, and one to count the acknowledgement.
OFF_CHIP_LATENCY = 2 + READ_LATENCY + DOT_LATENCY + _FETCH_CYCLES + 1


class OffChipState(wiring.Component):
    """Request manager, dispatcher and caches. Any stream of ``memory`` may stall at any time.

    Attributes:
        dispatched: The input caches that take amplitudes of the beat that came a cycle ago.
    """

    def __init__(self, form: FloatFormat, num_qubits: int, burst: int) -> None:
        self._burst, self._width = burst, 2 * form.width
        self._positions = max(_CACHED_BURSTS * burst, _FEWEST_POSITIONS)
        super().__init__(
            data_path_members(form, num_qubits)
            | {
                "memory": Out(memory_signature(form, num_qubits, burst)),
                "dispatched": Out(OPERANDS),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, gate, memory = Module(), self.gate, self.memory
        requests = self._manager(m, "request_manager", by_beat=False)
        m.d.comb += [
            memory.request_valid.eq(requests.valid),
            memory.request_address.eq(requests.address),
            requests.step.eq(requests.valid & memory.request_ready),
        ]
        # Q1's second target is zero, so every bit lies below it and none is removed.
        below = [(target - 1)[: len(target)] for target in (gate.first, gate.second)]
        below = [delayed(m, below[0] | below[1], "upper"), delayed(m, below[0] & below[1], "lower")]
        last_offset = named(
            m, (gate.state & self._burst - 1)[: exact_log2(self._burst)], "last_offset"
        )
        window = delayed(m, _position(last_offset, below) + 1, "window")  # In positions.
        m.d.sync += memory.beats.eq(last_offset // BEAT + 1)

        # Positions that have arrived but not been computed; that have a place in the output caches;
        # and that are finished but not written.
        waiting, reserved, finished = (
            Signal(range(self._positions + 1), name=name)
            for name in ("waiting", "reserved", "finished")
        )
        inputs, arrived = self._dispatch(m, below, waiting <= self._positions - 2 * self._burst)
        outputs, written = self._write_back(m, below, finished >= window)
        taken = named(m, (waiting != 0) & (reserved != self._positions), "taken")
        computed = delayed(m, taken, "computed", READ_LATENCY + DOT_LATENCY, reset=True)
        m.d.sync += [
            waiting.eq(waiting + Mux(arrived, window, 0) - taken),
            reserved.eq(reserved - Mux(written, window, 0) + taken),
            finished.eq(finished - Mux(written, window, 0) + computed),
        ]
        self._walk(m, [cache.reads[0] for cache in inputs], taken)
        self._walk(m, [cache.writes[0] for cache in outputs], computed)
        for operand in range(OPERANDS):
            m.d.comb += [
                self.operands[operand].eq(inputs[operand].reads[0].data),
                outputs[operand].writes[0].data.eq(self.results[operand]),
            ]
        return m

    def _manager(self, m: Module, name: str, *, by_beat: bool) -> RequestManager:
        manager = RequestManager(len(self.gate.state), self._burst, by_beat=by_beat)
        m.submodules[name] = manager
        for port in ("first", "second", "state", "start"):
            m.d.comb += getattr(manager.gate, port).eq(getattr(self.gate, port))
        return manager

    def _caches(self, m: Module, name: str, *, readers: int, writers: int) -> list[Banks]:
        """A beat's amplitudes are neighbours in their caches, so four banks serve them at once."""
        shape = self._width, exact_log2(BEAT), exact_log2(self._positions // BEAT)
        caches = [
            Banks(f"{name}_bank", *shape, readers=readers, writers=writers) for _ in range(OPERANDS)
        ]
        for operand, cache in enumerate(caches):
            m.submodules[f"{name}_cache_{operand}"] = cache
        return caches

    def _walk(self, m: Module, ports: list[Any], step: Value) -> None:
        """Address the kernel's side of the caches."""
        position = Signal(range(self._positions))
        m.d.sync += position.eq(Mux(self.gate.start, 0, position + step))
        for operand, port in enumerate(ports):
            m.d.comb += [
                port.valid.eq(step & is_used(self.gate, operand)),
                port.address.eq(position),
            ]

    def _scatter(
        self, m: Module, beats: RequestManager, below: list[Value], ports: list[list[Any]]
    ) -> None:
        """Address the memory's side of the caches. Each has a port for each amplitude of a beat."""
        for k in range(BEAT):
            address = named(m, beats.address | k, f"address_{k}")
            cache = Cat((address & self.gate.first).any(), (address & self.gate.second).any())
            cache = named(m, cache, f"cache_{k}")
            position = delayed(m, _position(address, below), f"position_{k}")
            for operand, own in enumerate(ports):
                m.d.sync += own[k].valid.eq(beats.step & (cache == operand))
                m.d.comb += own[k].address.eq(position)

    def _dispatch(self, m: Module, below: list[Value], room: Value) -> tuple[list[Banks], Value]:
        """Fill the input caches. Return them, and whether a window has just arrived."""
        memory, beats = self.memory, self._manager(m, "dispatcher", by_beat=True)
        caches = self._caches(m, "input", readers=1, writers=BEAT)
        self._scatter(m, beats, below, [cache.writes for cache in caches])
        data = delayed(m, memory.read_data, "beat")
        m.d.comb += [
            memory.read_ready.eq(beats.valid & room),
            beats.step.eq(memory.read_valid & memory.read_ready),
        ]
        for operand, cache in enumerate(caches):
            m.d.comb += [
                Cat(port.data for port in cache.writes).eq(data),
                self.dispatched[operand].eq(Cat(port.valid for port in cache.writes).any()),
            ]
        return caches, delayed(m, beats.step & beats.ends_window, "arrived", reset=True)

    def _write_back(self, m: Module, below: list[Value], ready: Value) -> tuple[list[Banks], Value]:
        """Empty the output caches. Return them, and whether a window's last beat leaves them."""
        memory, beats = self.memory, self._manager(m, "collector", by_beat=True)
        caches = self._caches(m, "output", readers=BEAT, writers=1)
        self._scatter(m, beats, below, [cache.reads for cache in caches])
        word = Cat(memory.write_address, memory.write_last, memory.write_data)
        m.submodules.write_queue = queue = SyncFIFO(width=len(word), depth=_QUEUED_BEATS)
        # Only the cache that holds an amplitude answers with anything but zero.
        data = reduce(or_, [Cat(port.data for port in cache.reads) for cache in caches])
        label = delayed(m, Cat(beats.address, beats.ends_burst), "label", _FETCH_CYCLES)
        queued, unanswered = Signal(range(_QUEUED_BEATS + 1)), Signal(len(beats.address))
        active = Signal()
        m.d.comb += [
            beats.step.eq(beats.valid & ready & (queued != _QUEUED_BEATS)),
            queue.w_en.eq(delayed(m, beats.step, "fetched", _FETCH_CYCLES, reset=True)),
            queue.w_data.eq(Cat(label, delayed(m, data, "gathered"))),
            word.eq(queue.r_data),
            memory.write_valid.eq(queue.r_rdy),
            queue.r_en.eq(memory.write_ready),
            self.gate.done.eq(active & ~beats.valid & (unanswered == 0)),
        ]
        m.d.sync += [
            queued.eq(queued + beats.step - (memory.write_valid & memory.write_ready)),
            unanswered.eq(unanswered + (beats.step & beats.ends_burst) - memory.write_done),
            active.eq(self.gate.start | active & ~self.gate.done),
        ]
        return caches, named(m, beats.step & beats.ends_window, "written")


def _position(address: Value, below: list[Value]) -> Value:
    """Remove the targets' bits from an address, given masks of the bits below each, upper first."""
    for mask in below:
        address = (address & mask | address[1:] & ~mask)[: len(address)]
    return address
