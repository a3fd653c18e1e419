"""Control flow and classical expressions, against the same arithmetic in Python."""

import operator
import random

import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import Parameter
from qiskit.circuit.classical import expr, types
from qiskit.quantum_info import Statevector
from qiskit_aer import AerError
from qiskit_aer.library.control_flow_instructions import AerJump, AerMark

from qiskit_qstack.simulator import QStackSimulator
from tests.simulator.support import assert_distribution, assert_state, int_counts, run

OPERATORS = {
    "bit_and": operator.and_,
    "bit_or": operator.or_,
    "bit_xor": operator.xor,
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": operator.floordiv,
    "equal": operator.eq,
    "not_equal": operator.ne,
    "less": operator.lt,
    "less_equal": operator.le,
    "greater": operator.gt,
    "greater_equal": operator.ge,
}


def outcome(circuit):
    [value] = int_counts(run(circuit, shots=2))
    return value


def evaluate(node):
    width = node.type.width if node.type.kind is types.Uint else 1
    register = ClassicalRegister(width)
    circuit = QuantumCircuit(QuantumRegister(1), register)
    circuit.measure(0, 0)
    circuit.store(register if node.type.kind is types.Uint else register[0], node)
    return outcome(circuit)


@pytest.mark.parametrize("width", [1, 7, 63, 64, 65, 128, 200])
def test_integer_operators(width):
    rng, kind = random.Random(width), types.Uint(width)
    top = 2**width - 1
    pairs = [(top, top), (0, top), (top, 1), (rng.getrandbits(width), rng.getrandbits(width) | 1)]

    def lift(value):  # Qiskit's own literals stop at 64 bits.
        node = expr.lift(value % 2**32 & top, kind)
        for shift in range(32, width, 32):
            part = expr.shift_left(expr.lift(value >> shift & 2**32 - 1, kind), shift)
            node = expr.bit_or(node, part)
        return node

    for a, b in pairs:
        for name, function in OPERATORS.items():
            assert evaluate(getattr(expr, name)(lift(a), lift(b))) == function(a, b) & top, name
        assert evaluate(expr.bit_not(lift(a))) == ~a & top
        assert evaluate(expr.logic_not(lift(a))) == (a == 0)
        assert evaluate(expr.logic_and(lift(a), lift(b))) == bool(a)
        assert evaluate(expr.cast(lift(b), types.Uint(3))) == b % 8
        assert evaluate(expr.index(lift(b), width - 1)) == b >> width - 1
        for shift in 0, width // 2, width + 5:
            assert evaluate(expr.shift_left(lift(b), shift)) == b << shift & top
            assert evaluate(expr.shift_right(lift(b), shift)) == b >> shift


def test_float_operators():
    value = expr.div(expr.sub(expr.mul(2.5, expr.cast(expr.lift(9), types.Float())), 1.0), 2.0)
    assert evaluate(expr.cast(expr.add(value, 0.5), types.Uint(8))) == 11
    assert evaluate(expr.less(expr.negate(value), -10.7)) == 1
    assert evaluate(expr.greater_equal(value, 10.75)) == 1
    assert evaluate(expr.not_equal(value, 10.75)) == 0
    assert evaluate(expr.cast(expr.negate(0.0), types.Bool())) == 0


def test_shift_in_a_condition():
    register = ClassicalRegister(2)
    circuit = QuantumCircuit(QuantumRegister(2), register)
    circuit.x(0)
    circuit.measure(0, 0)
    with circuit.if_test(expr.equal(expr.shift_left(register, 1), 2)):
        circuit.x(1)
    circuit.measure(1, 1)
    assert outcome(circuit) == 0b11


@pytest.mark.parametrize(("value", "expected"), [(2**90, 1), (2**90 + 1, 2), (0, 2)])
def test_condition_on_a_wide_register(value, expected):
    wide, answer = ClassicalRegister(100), ClassicalRegister(2)
    circuit = QuantumCircuit(QuantumRegister(3), answer, wide)
    circuit.x(2)
    circuit.measure(2, wide[90])
    with circuit.if_test((wide, value)) as otherwise:
        circuit.x(0)
    with otherwise:
        circuit.x(1)
    circuit.measure([0, 1], answer)
    assert outcome(circuit) == 2**92 + expected


def test_switch():
    selector, answer = ClassicalRegister(2), ClassicalRegister(2)
    circuit = QuantumCircuit(QuantumRegister(4), selector, answer)
    circuit.h([0, 1])
    circuit.measure([0, 1], selector)
    with circuit.switch(selector) as case:
        with case(0):
            circuit.x(2)
        with case(1, 3):
            circuit.x(3)
        with case(case.DEFAULT):
            circuit.x([2, 3])
    circuit.measure([2, 3], answer)
    assert set(int_counts(run(circuit))) == {0b0100, 0b1001, 0b1110, 0b1011}


def test_repeat_until_success_counts_its_tries():
    flag, tries = ClassicalRegister(1), ClassicalRegister(6)
    circuit = QuantumCircuit(QuantumRegister(2), flag, tries)
    count = circuit.add_var("count", expr.lift(0, types.Uint(6)))
    with circuit.while_loop((flag, 0)):
        circuit.h(0)
        circuit.cx(0, 1)
        circuit.measure(1, flag)
        circuit.store(count, expr.add(count, 1))
    circuit.store(tries, count)
    expected = {2 * tried + 1: 0.5**tried for tried in range(1, 40)}
    assert_distribution(int_counts(run(circuit, shots=8000)), expected)


def test_loop_parameter_with_break_and_continue():
    circuit, expected = QuantumCircuit(2, 1), QuantumCircuit(2)
    with circuit.for_loop([1, 2, 5, 7]) as index:
        circuit.rx(index / 3, 0)
        circuit.x(1)
        circuit.measure(1, 0)
        with circuit.if_test((0, 1)):
            circuit.continue_loop()
        circuit.ry(index, 0)
        circuit.break_loop()
    expected.rx(1, 0)
    expected.ry(2, 0)
    assert_state(circuit, Statevector(expected))


@pytest.mark.parametrize(("outer", "inner"), [(0, 3), (3, 16), (9, 11)])
def test_nested_loops(outer, inner):
    circuit = QuantumCircuit(1)
    with circuit.for_loop(range(outer)), circuit.for_loop(range(inner)), circuit.box():
        circuit.ry(0.02, 0)
    angle = 0.01 * outer * inner
    assert_state(circuit, Statevector([np.cos(angle), np.sin(angle)]))


def test_loop_variable_indexes_a_register():
    register = ClassicalRegister(6)
    circuit = QuantumCircuit(QuantumRegister(1), register)
    circuit.measure(0, 0)
    with circuit.for_loop(range(1, 6, 2), expr.Var.new("i", types.Uint(3))) as index:
        circuit.store(expr.index(register, index), True)
    assert outcome(circuit) == 0b101010


def test_a_loop_carries_influence_backwards():
    circuit = QuantumCircuit(3, 1)
    with circuit.for_loop(range(10)):
        circuit.swap(0, 1)
        circuit.measure(0, 0)
        circuit.reset([1, 2])
        circuit.x(2)
        circuit.cx(2, 1)
    assert outcome(circuit) == 1


def test_blocks_with_their_own_bits_and_parameters():
    angle, body, circuit = Parameter("a"), QuantumCircuit(2, 1), QuantumCircuit(3, 3)
    body.rx(angle, 1)
    body.measure(1, 0)
    circuit.if_test((circuit.clbits[0], 0), body, [2, 0], [2])
    result = run(circuit, [{angle: [0, np.pi]}], shots=5)
    assert result.get_counts() == [{"000": 5}, {"100": 5}]


def test_aers_marks_and_jumps():
    circuit = QuantumCircuit(2, 2)
    circuit.append(AerMark("again", 2), [0, 1])
    circuit.h(0)
    circuit.measure(0, 0)
    circuit.append(AerJump("again", 2).set_conditional((circuit.clbits[0], 0)), [0, 1])
    circuit.append(AerJump("end", 2), [0, 1])
    circuit.x(1)
    assert "a jump has no label" in QStackSimulator().run(circuit).result().status
    circuit.append(AerMark("end", 2), [0, 1])
    circuit.measure(1, 1)
    assert int_counts(run(circuit)) == {0b01: 1024}


def test_errors_at_run_time_fail_the_circuit():
    register = ClassicalRegister(3)
    for node, message in [
        (expr.equal(expr.div(register, register), 0), "divides by zero"),
        (expr.index(register, expr.bit_not(register)), "index is past the end"),
    ]:
        circuit = QuantumCircuit(QuantumRegister(1), register)
        circuit.store(register[0], node)
        result = QStackSimulator().run(circuit).result()
        assert not result.success
        assert message in result.status


def test_input_variables_are_refused():
    circuit = QuantumCircuit(1, 1)
    circuit.store(circuit.clbits[0], circuit.add_input("given", types.Bool()))
    with pytest.raises(AerError, match="input variable 'given' has no value"):
        run(circuit)
