"""The whole machine: control core, matrix unit and a data path, behind a host port."""

import math
import re
from dataclasses import replace
from typing import Literal, Self

from amaranth.hdl import Cat, Module, Mux
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import ceil_log2
from qiskit import QuantumCircuit

from qiskit_qstack import __version__
from qiskit_qstack._common.checks import check_choice, check_int
from qiskit_qstack.simulator import Board, Program
from qiskit_qstack.simulator._machine.boards import AMPLITUDE_BYTES
from qiskit_qstack.simulator._machine.format import SEGMENT_SIZE
from qiskit_qstack.simulator._machine.image import DATA_BYTES

from .._signature import with_own_signature
from .._yosys import check_module_name
from .arithmetic.formats import FORMATS
from .arithmetic.matrix_unit import MatrixUnit
from .building import convert, delayed
from .control.core import CONTROL_CYCLES, Capacity, ControlCore
from .executable import Executable, as_executable
from .memory_model import OffChipMemory
from .ports import REPLY_LATENCY, Control, Space, host_signature
from .state.off_chip import OFF_CHIP_LATENCY, OffChipState
from .state.on_chip import FEWEST_QUBITS, HOST_READ_LATENCY, ON_CHIP_LATENCY, OnChipState
from .state.requests import BEAT, memory_signature

Precision = Literal["double", "single"]

_MOST_ON_CHIP_QUBITS = 20  # 128 Mbit, which the largest FPGAs hold.
_MOST_QUBITS = 32  # The width of the host's addresses.
_MOST_CODE_BYTES = 1 << 24
_LONGEST_BURST = 4096
_DEFAULT = Capacity(num_qubits=10, code_bytes=4096, data_bytes=256, table_size=512)


@with_own_signature
class KernelMachine(wiring.Component):
    """The FPGA simulator of Miyoshi's paper as an Amaranth component.

    It runs any program that fits its memories, whose sizes are powers of two.

    Args:
        num_qubits: The most that a program may have: up to 20 on the chip, and 32 off it.
        precision: Of the arithmetic, the state and the table.
        burst: None keeps the state on the chip. Otherwise it lies behind the ``memory`` port, and
            moves in bursts of so many amplitudes, from 4 to 4,096.
        code_bytes: A Q1 takes 12, and a Q2 takes 36.
        data_bytes: For loads and stores. Half lies at each end of the control core's 1 MiB.
        table_size: The complex constants in one segment of the table.

    Attributes:
        host: The port that loads a program, starts it, and reads the results.
        busy: A program is running.
        memory: The port to off-chip memory, if there is a ``burst``.

    Examples:
        >>> machine = KernelMachine(12, precision="single")
        >>> len(machine.host.data), machine.board().q1_latency
        (64, 31)

    .. rubric:: Arithmetic

    Numbers are IEEE 754 doubles or singles. Each part of a resulting amplitude is one fused sum of
    eight products.

    - Each exact product is cut to 8 bits beyond the largest one's precision, with a sticky bit. The
      sum is rounded once, to nearest even. A lone product, or a sum of two numbers, is thus IEEE's.
    - The error is at most half a unit in the result's last place, plus a sixteenth of one in the
      largest product's.
    - Subnormal operands count as zero, and subnormal results become zero. Every zero result is +0.
    - An overflow gives infinity. An infinite or NaN operand gives NaN.

    .. rubric:: Timing

    An RV32I instruction takes 4 cycles. With n qubits on the chip, ``Q1`` takes 2ⁿ⁻¹ + 31 cycles
    and ``Q2`` takes 2ⁿ⁻² + 43, for any targets. :meth:`to_verilog` describes the ports.
    """

    def __init__(
        self,
        num_qubits: int = _DEFAULT.num_qubits,
        *,
        precision: Precision = "double",
        burst: int | None = None,
        code_bytes: int = _DEFAULT.code_bytes,
        data_bytes: int = _DEFAULT.data_bytes,
        table_size: int = _DEFAULT.table_size,
    ) -> None:
        # Amaranth warns of a component that is never built, even one that was refused here.
        self._MustUse__silence = True
        self.precision = check_choice("precision", precision, FORMATS)
        self.burst = None if burst is None else _check_size("burst", burst, BEAT, _LONGEST_BURST)
        self.num_qubits = check_int("num_qubits", num_qubits, 1, _most_qubits(burst))
        self.code_bytes = _check_size("code_bytes", code_bytes, 16, _MOST_CODE_BYTES)
        self.data_bytes = _check_size("data_bytes", data_bytes, 16, DATA_BYTES)
        self.table_size = _check_size("table_size", table_size, 2, SEGMENT_SIZE)
        self._form = FORMATS[precision]
        self._address_bits = max(self.num_qubits, FEWEST_QUBITS, ceil_log2(self.burst or 1))
        members = {"host": In(host_signature(2 * self._form.width)), "busy": Out(1)}
        if self.burst:
            members["memory"] = Out(memory_signature(self._form, self._address_bits, self.burst))
        super().__init__(members)

    @classmethod
    def for_program(
        cls,
        program: Program | QuantumCircuit,
        *,
        precision: Precision = "double",
        burst: int | None = None,
    ) -> Self:
        """Return a machine with the program's qubits, and memories enlarged if need be."""
        return cls._holding(as_executable(program, _most_qubits(burst)), precision, burst)

    @classmethod
    def _holding(cls, executable: Executable, precision: Precision, burst: int | None) -> Self:
        needs = _needs(executable)._asdict()
        num_qubits = needs.pop("num_qubits")
        if needs["code_bytes"] > _MOST_CODE_BYTES:
            raise ValueError(
                f"a machine holds at most {_MOST_CODE_BYTES:,} bytes of code, and the program has "
                f"{needs['code_bytes']:,}"
            )
        sizes = {name: max(1 << ceil_log2(n), getattr(_DEFAULT, name)) for name, n in needs.items()}
        return cls(num_qubits, precision=precision, burst=burst, **sizes)

    def _check_holds(self, executable: Executable) -> None:
        for name, needed in _needs(executable)._asdict().items():
            if needed > getattr(self, name):
                raise ValueError(
                    f"the program needs a machine with {name} of at least {needed}, got "
                    f"{getattr(self, name)}: KernelMachine.for_program makes one that fits"
                )

    def _arguments(self) -> dict[str, object]:
        return {name: getattr(self, name) for name in (*Capacity._fields, "precision", "burst")}

    def __repr__(self) -> str:
        arguments = ", ".join(f"{name}={value!r}" for name, value in self._arguments().items())
        return f"KernelMachine({arguments})"

    def board(self, memory: OffChipMemory | None = None) -> Board:
        """Describe the design to :func:`~qiskit_qstack.simulator.estimate_cycles`, at 250 MHz.

        That clock is the paper's. The latencies are sums of pipeline stages; none is fitted.

        Args:
            memory: For a machine with a ``burst``. Its random stalls are not modelled, nor that the
                state of one qubit takes a whole beat.
        """
        memory = self._check_memory(memory)
        latency = CONTROL_CYCLES + (OFF_CHIP_LATENCY if memory else ON_CHIP_LATENCY)
        board = Board.named(
            "rtl",
            q1_latency=latency + 4,  # One cycle for each entry of the matrix.
            q2_latency=latency + 16,
            control_cycles=CONTROL_CYCLES,
            capacity_bytes=AMPLITUDE_BYTES << self.num_qubits,
        )
        if memory is None or self.burst is None:
            return board
        # Rounded up, or the model would round a burst's cycles up instead.
        bandwidth = math.ceil(board.clock_hz * BEAT * AMPLITUDE_BYTES / memory.interval)
        return replace(
            board, burst=self.burst, memory_bandwidth=bandwidth, memory_latency=memory.latency
        )

    def _check_memory(self, memory: OffChipMemory | None) -> OffChipMemory | None:
        if memory is None:
            return OffChipMemory() if self.burst else None
        if not isinstance(memory, OffChipMemory):
            raise TypeError(f"memory must be an OffChipMemory, got {memory!r}")
        if not self.burst:
            raise ValueError("memory needs a machine with a burst, and this one's state is on chip")
        return memory

    def to_verilog(self, *, name: str = "kernel") -> str:
        """Return the design as Verilog-2001, with no vendor's primitives.

        Args:
            name: The top module's name, which also begins those of the others.

        .. rubric:: The host port

        The clock is ``clk``. ``rst`` is a synchronous reset, active high, which does not clear the
        memories.

        The host makes one access a cycle. It raises ``host_write`` or ``host_read``, with
        ``host_space`` (3 bits), ``host_address`` (32 bits) and ``host_data``. Six cycles after a
        read, ``host_reply_valid`` is high with ``host_reply``. Data and replies are as wide as a
        complex number, whose real part is the low half.

        While ``busy`` is high, only reads of space 0 have any effect. An access beyond a space's
        end writes nothing and reads zero.

        =====  ===========  =========  =============================================================
        Space  Access       Address    Content
        =====  ===========  =========  =============================================================
        0      Write        0          1 starts a run. 0 goes on after an ``ecall``.
        0      Write        1          The address of ``Kick``, or 1 if there is none.
        0      Write        2          The length of the code in bytes.
        0      Write        3          The number of qubits.
        0      Read         4          The status: 0 not stopped, 1 done, 2 ``ecall``, or a bad
                                       instruction (3), jump (4), address (5), target (6) or table
                                       index (7).
        0      Read         5          The program counter.
        0      Read         6          The run's cycles, without the closing jump to ``Kick``.
        1      Read, write  Register   The host sets all 32 before a run, ``sp`` included.
        2      Write        Word       The code, in words of 32 bits.
        3      Write        Word       The data. The core's addresses wrap at ``data_bytes``.
        4      Write        Index      The table. The host serves ``ecall``, and so loads the other
                                       segments.
        5      Read, write  Amplitude  The state, if it is on the chip.
        =====  ===========  =========  =============================================================

        .. rubric:: The memory port

        A machine with a ``burst`` has this port too, and the host reaches the state in the memory
        itself. Addresses count amplitudes, and a beat has four. A word passes when its ``valid``
        and ``ready`` are both high. Any stream may stall.

        ``memory_beats`` (out)
            The length of every burst of the run.
        ``memory_request_valid``, ``_address`` (out), ``_ready`` (in)
            Asks for a burst. Requests run ahead of the data.
        ``memory_read_valid``, ``_data`` (in), ``_ready`` (out)
            The beats, in the order asked for.
        ``memory_write_valid``, ``_address``, ``_data``, ``_last`` (out), ``_ready`` (in)
            The results, beat by beat. ``_last`` marks the end of a burst.
        ``memory_write_done`` (in)
            The memory raises it for one cycle for each burst that it has stored.
        """
        check_module_name(name)
        # With --hierarchical, Verilator then compiles one dot product instead of eight.
        marked = r"\g<0> /*verilator hier_block*/"
        text = re.sub(rf"module {name}_dot_product\(.*?\);", marked, convert(self, name))
        return f"// Written by qiskit-qstack {__version__}: {self!r}\n{text}"

    def elaborate(self, platform: object) -> Module:
        """Build the design. Amaranth calls this.

        :meta private:
        """
        m, form, bits = Module(), self._form, self._address_bits
        capacity = Capacity(bits, self.code_bytes, self.data_bytes, self.table_size)
        m.submodules.control = control = ControlCore(form, capacity)
        m.submodules.matrix_unit = matrix_unit = MatrixUnit(form)
        m.submodules.state = state = (
            OffChipState(form, bits, self.burst) if self.burst else OnChipState(form, bits)
        )
        wiring.connect(m, control.gate, state.gate)
        wiring.connect(m, control.matrix, matrix_unit.matrix)
        m.d.comb += [
            Cat(matrix_unit.operands).eq(Cat(state.operands)),
            Cat(state.results).eq(Cat(matrix_unit.results)),
        ]
        self._decode_host(m, control)
        loader, reply = control.loader, delayed(m, control.reply, "answer", HOST_READ_LATENCY - 1)
        if self.burst:
            wiring.connect(m, state.memory, wiring.flipped(self.memory))
        else:
            m.d.comb += [
                state.host_address.eq(loader.address),
                state.host_data.eq(loader.data),
                state.host_read.eq(loader.read[Space.STATE]),
                state.host_write.eq(loader.write[Space.STATE]),
            ]
            from_state = delayed(m, state.host_read, "from_state", HOST_READ_LATENCY)
            reply = Mux(from_state, state.host_reply, reply)
        m.d.sync += self.host.reply.eq(reply)
        m.d.comb += self.host.reply_valid.eq(
            delayed(m, self.host.read, "replies", REPLY_LATENCY, reset=True)
        )
        return m

    def _decode_host(self, m: Module, control: ControlCore) -> None:
        """Pass on the accesses that lie within their space. A run admits only control reads."""
        host, loader = self.host, control.loader
        sizes = {
            Space.CONTROL: len(Control),
            Space.REGISTERS: 32,
            Space.CODE: self.code_bytes // 4,
            Space.DATA: self.data_bytes // 4,
            Space.TABLE: self.table_size,
            Space.STATE: 1 << self._address_bits,
        }
        spaces = Cat((host.space == space) & (host.address < sizes[space]) for space in Space)
        write, read = (
            delayed(m, Mux(wanted, spaces, 0), name, reset=True)
            for name, wanted in [("writes", host.write), ("reads", host.read)]
        )
        starts = write[Space.CONTROL] & (loader.address[:3] == Control.RUN)
        m.d.comb += [
            loader.write.eq(Mux(control.busy, 0, write)),
            loader.read.eq(Mux(control.busy, read & 1 << Space.CONTROL, read)),
            loader.address.eq(delayed(m, host.address, "address")),
            loader.data.eq(delayed(m, host.data, "data")),
            self.busy.eq(control.busy | starts),
        ]


def _most_qubits(burst: int | None) -> int:
    return _MOST_ON_CHIP_QUBITS if burst is None else _MOST_QUBITS


def _needs(executable: Executable) -> Capacity:
    return Capacity(
        executable.program.num_qubits,
        len(executable.image.code),
        executable.data_bytes,
        executable.table_size,
    )


def _check_size(name: str, value: object, least: int, most: int) -> int:
    size = check_int(name, value, least, most)
    if size.bit_count() != 1:
        raise ValueError(f"{name} must be a power of two, got {size}")
    return size
