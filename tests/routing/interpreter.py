"""Runs a dynamic circuit whose measurements are all certain. Aer cannot run nested variables."""

import operator

import numpy as np
from qiskit.circuit import CASE_DEFAULT, ClassicalRegister, Clbit
from qiskit.circuit.classical import expr
from qiskit.quantum_info import Operator, Statevector

_OPERATORS = {"BIT_XOR": operator.xor, "LESS": operator.lt, "EQUAL": operator.eq}
_FLIP = Operator.from_label("X")


class Interpreter:
    def __init__(self, circuit):
        self.state = Statevector.from_int(0, 2**circuit.num_qubits)
        self.bits = [0] * circuit.num_clbits
        self.variables = {}
        self.run(circuit, range(circuit.num_qubits), range(circuit.num_clbits))

    def value(self, item, bit_at):
        if isinstance(item, Clbit):
            return self.bits[bit_at[item]]
        if isinstance(item, ClassicalRegister):
            return sum(self.value(bit, bit_at) << i for i, bit in enumerate(item))
        if isinstance(item, tuple):
            return self.value(item[0], bit_at) == item[1]
        if isinstance(item, expr.Var):
            return self.variables[item.name] if item.standalone else self.value(item.var, bit_at)
        if isinstance(item, expr.Binary):
            left, right = self.value(item.left, bit_at), self.value(item.right, bit_at)
            return _OPERATORS[item.op.name](left, right)
        return item.value

    def read(self, qubit):
        chance = self.state.probabilities([qubit])[1]
        assert np.isclose(chance, round(chance))
        return round(chance)

    def run(self, circuit, qubits, clbits):
        """Run a body, and return the name of the early exit that ended it, if any."""
        qubit_at = dict(zip(circuit.qubits, qubits, strict=True))
        bit_at = dict(zip(circuit.clbits, clbits, strict=True))
        for step in circuit.data:
            wires = [qubit_at[q] for q in step.qubits], [bit_at[c] for c in step.clbits]
            if step.name in ("break_loop", "continue_loop"):
                return step.name
            if not step.is_control_flow():
                self.apply(step.operation, *wires, bit_at)
                continue
            for body in self.bodies(step.operation, bit_at):
                ending = self.run(body, *wires)
                if ending and not step.name.endswith("_loop"):
                    return ending
                if ending == "break_loop":
                    break
        return None

    def bodies(self, operation, bit_at):
        if operation.name == "for_loop":
            yield from operation.blocks * len(operation.params[0])
        elif operation.name == "while_loop":
            while self.value(operation.condition, bit_at):
                yield operation.blocks[0]
        elif operation.name == "if_else":
            taken = self.value(operation.condition, bit_at)
            yield from operation.blocks[:1] if taken else operation.blocks[1:]
        else:
            cases = operation.cases()
            yield cases.get(self.value(operation.target, bit_at), cases[CASE_DEFAULT])

    def apply(self, operation, qubits, clbits, bit_at):
        if operation.name == "measure":
            self.bits[clbits[0]] = self.read(qubits[0])
        elif operation.name == "reset":
            if self.read(qubits[0]):
                self.state = self.state.evolve(_FLIP, qubits)
        elif operation.name == "store":
            place, value = operation.lvalue, self.value(operation.rvalue, bit_at)
            if place.standalone:
                self.variables[place.name] = value
            else:
                self.bits[bit_at[place.var]] = value
        elif operation.name != "barrier":
            self.state = self.state.evolve(Operator(operation), qubits)


def outcome(circuit):
    """Return the circuit's classical bits, lowest last, and its variables."""
    finished = Interpreter(circuit)
    return "".join(map(str, reversed(finished.bits))), finished.variables
