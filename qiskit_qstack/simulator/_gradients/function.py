"""``value_and_gradient``: expectation values and their gradients, as arrays."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from qiskit.circuit import Parameter, QuantumCircuit

from qiskit_qstack.simulator._gradients.expectations import Expectations, checked_values
from qiskit_qstack.simulator._gradients.observables import is_several


def value_and_gradient(
    circuit: QuantumCircuit,
    observable: Any,
    values: ArrayLike | Mapping[Parameter, ArrayLike],
    *,
    max_parallel_threads: int = 0,
) -> tuple[float | NDArray[np.float64], NDArray[np.float64]]:
    """Return an expectation value and its exact gradient, by the adjoint method.

    It takes the memory of two states in double precision, however deep the circuit is. Qubits that
    cannot influence the observable take none, so the circuit may be laid out on a large device.

    Args:
        circuit: A circuit of standard gates under any controls, ``PauliEvolutionGate`` (as its
            product formula), and gates defined by those. Its angles may share parameters, and may
            be expressions. It may also hold barriers, delays and ``for_loop``, and ``initialize``
            or ``reset`` before a qubit's first gate.
        observable: A Hermitian ``SparsePauliOp``, ``SparseObservable``, ``Operator``, ``Pauli`` or
            label, or a list of them.
        values: The parameters' values in the order of ``circuit.parameters``, or a dictionary of
            them. Any axes before that of the parameters make a batch.
        max_parallel_threads: The most threads to use. With 0, one for each core.

    Returns:
        The value, and the gradient in the order of ``circuit.parameters``. Before those come the
        axes of a batch, and then one for a list of observables.

    Raises:
        ValueError: If the circuit has noise, measurements, conditions or later resets. If a gate
            has no definition until it is bound, such as ``HamiltonianGate`` with a free time. If an
            angle uses ``sign``, or has no finite derivative, such as ``abs`` at 0.
        MemoryError: If two states do not fit.

    Example:
        >>> from qiskit.circuit import Parameter, QuantumCircuit
        >>> circuit = QuantumCircuit(1)
        >>> _ = circuit.ry(2 * Parameter("t"), 0)
        >>> value, gradient = value_and_gradient(circuit, "X", [0.5])
        >>> round(value, 4), gradient.round(4)
        (0.8415, array([1.0806]))
    """
    several = is_several(observable)
    observables = observable if several else [observable]
    expectations = Expectations(circuit, observables, max_parallel_threads)
    count = len(expectations.parameters)
    if isinstance(values, Mapping):
        values = _in_order(values, expectations.parameters)
    table = checked_values("values", values, count)
    batch = table.shape[:-1]
    expected, gradients = expectations.jacobian(
        table.reshape(math.prod(batch), count), frozenset(range(count))
    )
    shape = (*batch, len(observables)) if several else batch
    gradients = gradients.swapaxes(0, 1).reshape(*shape, count)
    return expected.T.reshape(shape) if shape else expected.item(), gradients


def _in_order(values: Mapping[Parameter, ArrayLike], parameters: Sequence[Parameter]) -> ArrayLike:
    if missing := [parameter.name for parameter in parameters if parameter not in values]:
        raise ValueError(f"values must give every parameter, got none for {', '.join(missing[:5])}")
    columns = np.broadcast_arrays(*(values[parameter] for parameter in parameters))
    return np.stack(columns, axis=-1) if columns else []
