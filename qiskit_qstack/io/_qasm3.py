"""Corrects and checks an OpenQASM 3 syntax tree before ``qiskit-qasm3-import`` converts it."""

from collections.abc import Iterator
from typing import Any

from openqasm3 import ast


def keep_argument_order(program: Any) -> None:
    """Rename each gate's arguments so that their alphabetical order is their declared order.

    The importer (0.6) binds a call's values to the arguments sorted by name, and so would exchange
    the angles of ``gate g(theta, phi)``.
    """
    for gate in program.statements:
        if not isinstance(gate, ast.QuantumGateDefinition):
            continue
        names = [argument.name for argument in gate.arguments]
        if names == sorted(names) or len(set(names)) < len(names):
            continue
        # No identifier in a file begins with a digit, so these clash with none.
        renamed = {name: f"{position:06}_{name}" for position, name in enumerate(names)}
        nodes = list(_walk([gate.arguments, gate.body]))
        called = {id(node.name) for node in nodes if isinstance(node, ast.QuantumGate)}
        for node in nodes:
            if isinstance(node, ast.Identifier) and id(node) not in called:
                node.name = renamed.get(node.name, node.name)


def truncated_divisions(program: Any) -> Iterator[tuple[int, str]]:
    """Yield the line and a note for each division such as 1/2, which loses its remainder."""
    for node in _walk(program):
        if isinstance(node, ast.BinaryExpression) and node.op.name == "/":
            top, bottom = _integer(node.lhs), _integer(node.rhs)
            if top and bottom and top % bottom:
                yield (
                    node.span.start_line if node.span else 0,
                    f"OpenQASM 3 divides integers as integers, so {top}/{bottom} is "
                    f"{top // bottom}. For the fraction, write {top}.0/{bottom}",
                )


def _integer(node: Any) -> int | None:
    """Return the value of an expression of integer literals, or None for any other."""
    if isinstance(node, ast.IntegerLiteral):
        return int(node.value)
    if isinstance(node, ast.UnaryExpression) and node.op.name == "-":
        value = _integer(node.expression)
        return None if value is None else -value
    if isinstance(node, ast.BinaryExpression):
        a, b = _integer(node.lhs), _integer(node.rhs)
        if a is not None and b is not None:
            return {"+": a + b, "-": a - b, "*": a * b, "/": b and a // b}.get(node.op.name)
    return None


def _walk(root: Any) -> Iterator[Any]:
    """Yield every node of a tree, in the order of the text."""
    waiting = [root]
    while waiting:
        item = waiting.pop()
        if isinstance(item, list | tuple):
            waiting += reversed(item)
        elif isinstance(item, ast.QASMNode):
            yield item
            waiting += reversed(vars(item).values())
