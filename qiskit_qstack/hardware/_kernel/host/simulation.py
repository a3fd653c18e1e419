"""Running a program on the design, cycle by cycle."""

import os
from dataclasses import dataclass
from typing import Any, Literal

from amaranth.hdl import Module
from amaranth.lib import wiring
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector

from qiskit_qstack._common.checks import check_choice
from qiskit_qstack.simulator import Program

from ..._simulator import run_simulator
from ..machine import KernelMachine
from ..memory_model import OffChipMemory
from ..ports import REPLY_LATENCY
from .bench import TOOLS, Outcome, is_installed, memory_model, run_bench
from .script import Action, Script

# Icarus simulates about so many cycles while Verilator compiles the design.
_VERILATOR_CYCLES = 30_000


@dataclass(frozen=True, eq=False)
class KernelRun:
    """What the design did with a program.

    Attributes:
        statevector: The final state, before any measurement, as read through the host port.
        cycles: By the machine's own counter. The host's work is not counted, nor the jump to
            ``Kick`` that ends the run.
        requests: The address of each burst read from off-chip memory, in order.
        machine: The design that ran.
        simulator: The tool that ran it.
    """

    statevector: Statevector
    cycles: int
    requests: list[int]
    machine: KernelMachine
    simulator: str


def simulate_kernel(
    program: Program | QuantumCircuit,
    machine: KernelMachine | None = None,
    *,
    memory: OffChipMemory | None = None,
    simulator: Literal["auto", "amaranth", "icarus", "verilator"] = "auto",
    vcd: str | os.PathLike[str] | None = None,
) -> KernelRun:
    """Load a program through the host port, run it from ``|0…0⟩``, and read the state back.

    Args:
        program: From ``compile_program`` or ``assemble``, or a circuit. It may have 20 qubits.
        machine: By default, one in double precision that fits the program.
        memory: The off-chip memory's latency, pace and stalls. Without a ``machine``, it selects
            one with bursts of 256 amplitudes.
        simulator: All give the same result. Amaranth's own needs no other tool, and is the slowest.
            Verilator is by far the fastest, once it has taken a minute or so to compile. ``"auto"``
            takes the installed one that should finish first. A process compiles each design once,
            so give many programs the same ``machine``.
        vcd: A file for the waveforms, which Amaranth's simulator writes.

    Raises:
        ValueError: If the program has parameters, is not unitary up to its final measurements, or
            does not fit the machine.
    """
    check_choice("simulator", simulator, ["auto", "amaranth", *TOOLS])
    if vcd is not None and simulator in TOOLS:
        raise ValueError(f"vcd needs simulator='amaranth', got {simulator!r}")
    script, tool = Script(program, machine, memory), str(simulator)
    if tool == "auto":
        tool = _fastest(script) if vcd is None else "amaranth"
    replies, requests = run_bench(script, tool) if tool in TOOLS else _run_amaranth(script, vcd)
    known = len(script.known_replies)
    if replies[:known] != script.known_replies:
        raise RuntimeError("the design's status or registers differ from the software core's")
    state = Statevector(script.machine._form.decode(replies[known:-1]))
    return KernelRun(state, replies[-1], requests, script.machine, tool)


def _fastest(script: Script) -> str:
    is_long = script.estimate + len(script.steps) > _VERILATOR_CYCLES
    return next(
        filter(is_installed, ["verilator", "icarus"] if is_long else ["icarus"]), "amaranth"
    )


def _run_amaranth(script: Script, vcd: str | os.PathLike[str] | None) -> Outcome:
    m, machine, outcome = Module(), script.machine, Outcome([], [])
    m.submodules.machine = machine
    host, reply = machine.host, machine.host.reply
    if script.memory:
        m.submodules.memory = model = memory_model(machine, script.memory)
        wiring.connect(m, machine.memory, model.memory)
        for name in model.host.signature.members:
            m.d.comb += getattr(model.host, name).eq(getattr(host, name))
        reply |= model.reply

    async def cycle(context: Any, action: Action) -> None:
        context.set(host.write, action == Action.WRITE)
        context.set(host.read, action in (Action.READ, Action.FINISH))
        await context.tick()
        if context.get(host.reply_valid):
            outcome.replies.append(context.get(reply))
        port = machine.memory if script.memory else None
        if port and context.get(port.request_valid) and context.get(port.request_ready):
            outcome.requests.append(context.get(port.request_address))

    async def bench(context: Any) -> None:
        for action, space, address, data in script.steps:
            if action != Action.WAIT:
                for signal, value in (
                    (host.space, space),
                    (host.address, address),
                    (host.data, data),
                ):
                    context.set(signal, value)
                await cycle(context, action)
                continue
            for _ in range(data):
                if not context.get(machine.busy):
                    break
                await cycle(context, action)
            else:
                raise RuntimeError(f"the design is still running after {data:,} cycles")
        for _ in range(REPLY_LATENCY):
            await cycle(context, Action.WAIT)

    run_simulator(m, bench, vcd)
    return outcome
