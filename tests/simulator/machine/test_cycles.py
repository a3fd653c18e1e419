import random

import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter

from qiskit_qstack.simulator import (
    Board,
    assemble,
    compile_program,
    estimate_cycles,
    trace_data_path,
)
from tests.simulator.machine.paper import FIGURE_7, TABLE


def one_gate(num_qubits, targets):
    circuit = QuantumCircuit(num_qubits)
    (circuit.h if len(targets) == 1 else circuit.cx)(*targets)
    return compile_program(circuit)


@pytest.mark.parametrize("board", ["on_chip", "aws_f1"])
def test_figure_11_streams(board):
    def first_six(targets):
        return [stream[:6] for stream in trace_data_path(10, targets, board=board).streams]

    assert first_six([0, 1]) == [list(range(first, 24, 4)) for first in range(4)]
    assert first_six([4, 8]) == [list(range(first, first + 6)) for first in (0, 16, 256, 272)]


def test_the_request_manager_and_the_dispatcher_of_figure_12():
    assert trace_data_path(9, [4, 8]).requests == [(0, (0, 1), False), (256, (2, 3), False)]
    assert trace_data_path(8, [0, 1]).requests == [(0, (0, 1, 2, 3), False)]


def check_against_the_data_path(num_qubits, targets, board):
    trace = trace_data_path(num_qubits, targets, board=board)
    estimate = estimate_cycles(one_gate(num_qubits, targets), board)
    expected = trace.cycles, trace.memory_bytes, trace.link_bytes
    assert (estimate.cycles, estimate.memory_bytes, estimate.link_bytes) == expected
    # The kernel met every amplitude once, beside its partners.
    assert sorted(at for stream in trace.streams for at in stream) == list(range(2**num_qubits))
    for place, target in enumerate(targets):
        assert trace.streams[1 << place] == [at + 2**target for at in trace.streams[0]]
    return estimate.limiting_resource


@pytest.mark.parametrize("name", ["on_chip", "aws_f1", "alveo_u50"])
@pytest.mark.parametrize("boards", [1, 4])
def test_the_closed_form_is_the_data_path_on_the_named_boards(name, boards):
    for targets in [(0,), (11,), (2, 5), (2, 9), (11, 2), (9, 11), (10, 11)]:
        check_against_the_data_path(12, targets, Board.named(name, boards=boards))


def test_the_closed_form_is_the_data_path_on_any_board():
    rng, limits = random.Random(0), set()
    for _ in range(300):
        board = Board(
            kernels=rng.choice([1, 1, 2, 3]),
            boards=rng.choice([1, 2, 4, 8]),
            burst=rng.choice([1, 2, 8, 32]),
            memory_bandwidth=rng.choice([None, rng.uniform(4e9, 60e9)]),
            link_bandwidth=rng.uniform(4e9, 60e9),
            **{f"{part}_latency": rng.randrange(9) for part in ("q1", "q2", "memory", "link")},
        )
        num_qubits = rng.randint(2, 8)
        targets = rng.sample(range(num_qubits), rng.randint(1, 2))
        limits.add(check_against_the_data_path(num_qubits, targets, board))
    assert limits == {"kernel", "memory", "link", "latency"}


@pytest.mark.parametrize(("targets", "pipeline", "micros"), [([3], 512, 2.23), ([3, 7], 256, 1.27)])
def test_the_calibration_gives_the_papers_times(targets, pipeline, micros):
    program = one_gate(10, targets)
    for estimate in map(estimate_cycles, [program, assemble(program.to_assembly())]):
        assert round(estimate.seconds * 1e6, 2) == micros
        assert (estimate.cycles_by_resource["kernel"], estimate.memory_bytes) == (pipeline, 32768)


def test_the_papers_claims_about_larger_machines():
    def estimate(targets, name, **changes):
        return estimate_cycles(one_gate(28, targets), Board.named(name, **changes))

    alone = estimate([0, 27], "aws_f1").seconds
    assert estimate([5], "aws_f1").seconds / estimate([5], "alveo_u50").seconds == pytest.approx(
        8, 1e-3
    )
    assert estimate([0, 27], "alveo_u50").limiting_resource == "memory"
    assert alone / estimate([0, 27], "aws_f1", boards=2).seconds == pytest.approx(2, 1e-3)
    slow = estimate([0, 27], "aws_f1", boards=2, link_bandwidth=10e9 / 8)
    assert (slow.limiting_resource, slow.link_bytes) == ("link", 16 * 2**28)


def test_control_instructions_take_a_cycle_each():
    estimate = estimate_cycles(assemble(FIGURE_7, constants=TABLE))
    assert estimate.instructions == {"Q1": 10, "Q2": 0, "control": 34}
    assert estimate.cycles == 10 * 558 + 34


def test_forty_qubits_with_parameters_and_measurements():
    circuit = QuantumCircuit(40)
    circuit.rx(Parameter("a"), range(40))
    circuit.mcp(Parameter("b"), [0, 1], 39)
    circuit.measure_all()
    estimate = estimate_cycles(compile_program(circuit))
    assert estimate.cycles == 40 * (2**39 + 46) + 5 * (2**38 + 62)
    assert not estimate.fits
    assert "holds only 20 qubits" in str(estimate)
    assert estimate_cycles(compile_program(circuit), Board.named("aws_f1", boards=512)).fits


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Board(burst=3), "burst must be a power of two"),
        (lambda: Board(kernels=0), "kernels must be an integer"),
        (lambda: Board(memory_bandwidth=float("nan")), "memory_bandwidth must be"),
        (lambda: Board.named("zybo"), "board must be one of 'on_chip'"),
        (lambda: estimate_cycles(QuantumCircuit(1)), "program must be a Program"),
        (lambda: estimate_cycles(one_gate(1, [0]), 3), "board must be a Board"),
        (lambda: trace_data_path(40, [0]), "num_qubits must be"),
        (lambda: trace_data_path(4, [1, 1]), "two different ones"),
        (lambda: trace_data_path(4, [0], board=Board(q1_latency=10**9)), "10,000,000 cycles"),
        (lambda: Board.named("aws_f1", cores=2), "must be one of 'name', 'clock_hz'"),
        (lambda: trace_data_path(4, [4]), "from 0 to 3"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()


def test_a_slow_link_takes_the_time_of_its_bytes():
    circuit = QuantumCircuit(20)
    circuit.h(19)
    board = Board.named("aws_f1", boards=2, link_bandwidth=1e8)
    # Each board sends a quarter of the amplitudes as operands, and as many as results.
    seconds = 2 * (2**20 / 4) * 16 / 1e8
    assert estimate_cycles(compile_program(circuit), board).seconds == pytest.approx(seconds, 0.01)
