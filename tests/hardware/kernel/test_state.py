"""The data paths, with a plain delay for the arithmetic. Each amplitude holds its own address."""

from itertools import combinations, permutations

import pytest
from amaranth.hdl import Const, Module, Signal
from amaranth.lib import wiring

from qiskit_qstack.hardware import KernelMachine, OffChipMemory
from qiskit_qstack.hardware._kernel.arithmetic.dot_product import DOT_LATENCY
from qiskit_qstack.hardware._kernel.arithmetic.formats import FloatFormat
from qiskit_qstack.hardware._kernel.building import delayed
from qiskit_qstack.hardware._kernel.control.core import CONTROL_CYCLES
from qiskit_qstack.hardware._kernel.memory_model import MemoryModel
from qiskit_qstack.hardware._kernel.state.off_chip import OffChipState
from qiskit_qstack.hardware._kernel.state.on_chip import locate
from qiskit_qstack.hardware._simulator import run_simulator
from qiskit_qstack.simulator import trace_data_path

FORM = FloatFormat(3, 4)  # Amplitudes of 16 bits.
MARK = 1 << 15  # What the stand-in for the arithmetic toggles.


def test_no_two_amplitudes_of_a_group_share_a_bank():
    async def bench(context):
        for qubits in range(3, 21):
            address, banks = Signal(qubits), []
            place = locate(address)
            assert len(place) == qubits
            for qubit in range(qubits):
                context.set(address, 1 << qubit)
                banks.append(context.get(place[: qubits.bit_length()]))
            # The bank is linear in the address, so a group's banks are b, b^x, b^y and b^x^y.
            assert all(len({0, x, y, x ^ y}) == 4 for x, y in combinations(banks, 2))
        assert len({context.get(locate(Const(k, 6))) for k in range(64)}) == 64

    m = Module()
    delayed(m, Const(0), "clocked")
    run_simulator(m, bench)


@pytest.mark.parametrize(
    ("burst", "memory", "gates"),
    [
        (256, OffChipMemory(latency=9), [(9, (4, 8))]),  # Figure 11.
        (8, OffChipMemory(latency=2), [(5, x) for x in [*permutations([0, 1, 4], 2), (4, 3)]]),
        (16, OffChipMemory(latency=1, interval=3), [(6, (5, 2)), (3, (0,)), (6, (4,)), (2, (1,))]),
        (4, OffChipMemory(latency=3, stall=0.5), [(8, (1,)), (5, (3, 2)), (4, (0, 3)), (1, (0,))]),
    ],
)
def test_the_off_chip_path_does_what_the_trace_says(burst, memory, gates):
    m, width = Module(), 2 * FORM.width
    m.submodules.path = path = OffChipState(FORM, 9, burst)
    m.submodules.model = model = MemoryModel(memory, path.memory.signature, width)
    wiring.connect(m, path.memory, model.memory)
    for operand, result in zip(path.operands, path.results, strict=True):
        m.d.comb += result.eq(delayed(m, operand ^ MARK, "result", DOT_LATENCY))
    board, gate, port = KernelMachine(burst=burst).board(memory), path.gate, path.memory

    async def run(context, qubits, targets):
        for row in range(max(1 << qubits >> 2, 1)):
            context.set(model.ram.data[row], [MARK | 4 * row + k for k in range(4)])
        context.set(gate.state, (1 << qubits) - 1)
        context.set(gate.first, 1 << targets[0])
        context.set(gate.second, sum(1 << target for target in targets[1:]))
        await context.tick().repeat(3)
        context.set(gate.start, 1)
        requests, caches, beats, groups, cycles = [], [], context.get(port.beats), [], 0
        while not context.get(gate.done):
            await context.tick()
            context.set(gate.start, 0)
            cycles += 1
            if context.get(port.request_valid) and context.get(port.request_ready):
                requests.append(context.get(port.request_address))
            if context.get(path.dispatched):
                caches.append(context.get(path.dispatched))
            if context.get(path.operands[0]):
                groups.append([context.get(operand) ^ MARK for operand in path.operands])
            assert cycles < 2000

        trace = trace_data_path(qubits, targets, board=board)
        assert requests == [request.address for request in trace.requests]
        for k, request in enumerate(trace.requests):
            own = caches[k * beats : (k + 1) * beats]
            assert tuple(c for c in range(4) if any(x >> c & 1 for x in own)) == request.caches
        streams = tuple(map(list, zip(*groups, strict=True)))
        assert streams[: len(trace.streams)] == trace.streams
        assert all(set(unused) == {MARK} for unused in streams[len(trace.streams) :])
        stored = [context.get(model.ram.data[k // 4][k % 4]) for k in range(1 << qubits)]
        assert stored == list(range(1 << qubits))
        cycles += CONTROL_CYCLES + 4 ** len(targets)
        assert cycles > trace.cycles if memory.stall else cycles == trace.cycles

    async def bench(context):
        for qubits, targets in gates:
            await run(context, qubits, targets)

    run_simulator(m, bench)
