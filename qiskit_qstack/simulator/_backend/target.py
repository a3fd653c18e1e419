"""What the transpiler is told about each method: Aer's instructions, and how many qubits."""

from collections.abc import Mapping

from qiskit.transpiler import Target

# Their states do not grow with the number of qubits alone.
METHODS_OF_ANY_WIDTH = (
    "automatic",
    "extended_stabilizer",
    "matrix_product_state",
    "sparse",
    "stabilizer",
)
# What `num_qubits` says for them. A tableau of so many qubits takes 5 GB.
MOST_QUBITS = 100_000


def with_own_methods(names: Mapping[str | None, list[str]]) -> dict[str | None, list[str]]:
    """Extend one of Aer's tables of instructions by method."""
    return {**names, "sparse": names["statevector"], "extended_stabilizer": names["automatic"]}


def without_width(target: Target) -> Target:
    """Return a target with the same instructions, on any number of qubits.

    A large number would not do: Qiskit takes time for each qubit of a target, and pads a circuit
    that has a layout to the target's width.
    """
    unbounded = Target(num_qubits=None)
    for name in target.operation_names:
        unbounded.add_instruction(target.operation_from_name(name), name=name)
    return unbounded
