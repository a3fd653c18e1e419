"""Approximates a circuit's rotations by Clifford+T gates, and keeps everything else exact."""

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import cache, reduce

import numpy as np
from qiskit.circuit import (
    CONTROL_FLOW_OP_NAMES,
    ControlFlowOp,
    EquivalenceLibrary,
    ForLoopOp,
    Gate,
    QuantumCircuit,
    Qubit,
)
from qiskit.circuit.library import UnitaryGate, get_standard_gate_name_mapping
from qiskit.synthesis import gridsynth_rz
from qiskit.transpiler import OptimizationMetric
from qiskit.transpiler.passes import HighLevelSynthesis

from qiskit_qstack._common.checks import check_choice, check_real
from qiskit_qstack.library._circuits.unitaries import exact_definition
from qiskit_qstack.surgery._reading.clifford_t import (
    Matrix,
    Word,
    exact_word,
    normal_form,
    word_matrix,
)
from qiskit_qstack.surgery._reading.one_qubit_runs import (
    OneQubitGate,
    exact_prefix,
    matrix_gate,
    standard_gate,
)
from qiskit_qstack.surgery._reading.unrolling import (
    BASIS,
    JOINT_MEASUREMENT,
    as_circuit,
    is_one_qubit_matrix,
)

_GATES = get_standard_gate_name_mapping()
_KEPT = [*BASIS, JOINT_MEASUREMENT, "unitary", *(n for n, g in _GATES.items() if g.num_qubits == 1)]
# How many of each gate's first qubits a Z rotation commutes with.
_DIAGONAL_OPERANDS = {"cx": 1, "cy": 1, "cz": 2, "ccx": 2, "ccz": 3}
_MIN_ERROR = 1e-12  # Smaller differences are taken for rounding.
_ZERO = 1e-14  # An entry of a matrix that is rounding error alone.


def to_clifford_t(
    circuit: QuantumCircuit | Gate, *, error: float = 1e-10, qubits_initially_zero: bool = True
) -> QuantumCircuit:
    """Return the circuit in the gates that `count_resources` and `schedule` take.

    Each run of one-qubit gates that is exactly Clifford+T gets its fewest T gates. Any other is
    written with the fewest Z rotations found, and each of those by Ross and Selinger's method.
    Z rotations merge across the controls of other gates. Toffolis, joint measurements and control
    flow stay. Qiskit's synthesis takes the rest apart.

    Args:
        circuit: The circuit, or one gate.
        error: The largest error of each approximated Z rotation, in operator norm.
        qubits_initially_zero: As for ``transpile``: whether qubits that no gate has touched may
            serve as clean ancillas of multi-controlled gates.

    Examples:
        >>> circuit = QuantumCircuit(2)
        >>> _ = circuit.ry(np.pi / 4, 0), circuit.rz(0.3, 1)
        >>> gates = to_clifford_t(circuit, error=1e-3).count_ops()
        >>> 20 < gates["t"] + gates["tdg"] < 40
        True
    """
    circuit = as_circuit(circuit)
    error = check_real("error", error, _MIN_ERROR, 0.1)
    check_choice("qubits_initially_zero", qubits_initially_zero, (False, True))
    if circuit.parameters:
        raise ValueError(
            f"circuit must have no unbound parameters, got {circuit.parameters[0].name}; "
            "call assign_parameters first"
        )
    return _Synthesizer(error).rewrite(_unroll(circuit, qubits_initially_zero))


def _unroll(circuit: QuantumCircuit, qubits_initially_zero: bool = False) -> QuantumCircuit:
    return HighLevelSynthesis(
        basis_gates=[*_KEPT, *CONTROL_FLOW_OP_NAMES],
        equivalence_library=EquivalenceLibrary(),
        qubits_initially_zero=qubits_initially_zero,
        optimization_metric=OptimizationMetric.COUNT_T,
    )(circuit)


class _Synthesizer:
    def __init__(self, error: float) -> None:
        # Circuits repeat their angles, and each search takes milliseconds.
        self._approximate = cache(
            lambda angle: tuple(item.name for item in gridsynth_rz(angle, error).data)
        )

    def rewrite(self, circuit: QuantumCircuit) -> QuantumCircuit:
        """Replace the runs of one-qubit gates in an unrolled circuit, and in its blocks."""
        result = circuit.copy_empty_like()
        runs: defaultdict[Qubit, list[OneQubitGate]] = defaultdict(list)

        # Inexact Z rotations wait here while they commute, in case they meet another.
        deferred: dict[Qubit, list[OneQubitGate]] = {}

        def emit(qubit: Qubit, run: Sequence[OneQubitGate]) -> None:
            if run:
                word = self._word(run)
                result.global_phase += float(np.angle(np.vdot(word_matrix(word), _product(run))))
                for letter in word:
                    result.append(_GATES[letter], [qubit], copy=False)

        def end_run(qubit: Qubit, commutes_with_z: bool) -> None:
            earlier, run = deferred.pop(qubit, []), runs.pop(qubit, [])
            if _is_diagonal(run) or not exact_prefix(run)[1]:
                run = earlier + run
            else:
                emit(qubit, earlier)
            rest = run[exact_prefix(run)[1] :]
            if commutes_with_z and rest and _is_diagonal(rest):
                deferred[qubit] = [matrix_gate(_product(rest), "rz")]
                run = run[: -len(rest)]
            emit(qubit, run)

        for item in circuit.data:
            operation = item.operation
            if item.is_standard_gate() and len(item.qubits) == 1:
                runs[item.qubits[0]].append(
                    standard_gate(item.name, tuple(map(float, item.params)))
                )
                continue
            if is_one_qubit_matrix(operation):
                runs[item.qubits[0]].append(matrix_gate(operation.to_matrix(), item.name))
                continue
            num_controls = _DIAGONAL_OPERANDS.get(item.name, 0) if item.is_standard_gate() else 0
            for position, qubit in enumerate(item.qubits):
                end_run(qubit, position < num_controls)
            if isinstance(operation, UnitaryGate):
                inlined = [_unroll(exact_definition(operation))]
            elif isinstance(operation, ForLoopOp) and operation.params[2].parameters:
                values, parameter, body = operation.params
                inlined = [body.assign_parameters({parameter: value}) for value in values]
            else:
                if isinstance(operation, ControlFlowOp):
                    operation = operation.replace_blocks([*map(self.rewrite, operation.blocks)])
                result.append(operation, item.qubits, item.clbits, copy=False)
                continue
            for part in inlined:
                result.compose(
                    self.rewrite(part), item.qubits, item.clbits, inplace=True, inline_captures=True
                )
        for qubit in circuit.qubits:
            end_run(qubit, False)
        return result

    def _word(self, run: Sequence[OneQubitGate]) -> Word:
        letters, start = exact_prefix(run)
        stop = len(run)
        while stop > start and run[stop - 1].word is not None:
            stop -= 1
        # The inexact middle is cheaper either multiplied out, or gate by gate.
        middle = run[start:stop]
        apart = [factor for gate in middle for factor in gate.word or _euler_factors(gate.matrix)]
        together = _euler_factors(_product(middle)) if middle else []
        for factor in min(
            together, apart, key=lambda factors: sum(isinstance(f, float) for f in factors)
        ):
            letters += self._approximate(factor) if isinstance(factor, float) else [factor]
        letters += [letter for gate in run[stop:] for letter in gate.word or ()]
        return normal_form(letters)


def _is_diagonal(run: Sequence[OneQubitGate]) -> bool:
    return all(abs(gate.matrix[0, 1]) < _ZERO for gate in run)


def _product(run: Sequence[OneQubitGate]) -> Matrix:
    return reduce(np.matmul, [gate.matrix for gate in reversed(run)])


def _euler_factors(matrix: Matrix) -> list[str | float]:
    """Write a gate as RZ RY RZ: in gate names where that is exact, and else in angles of RZ."""
    if (word := exact_word(matrix)) is not None:
        return list(word)
    diagonal, lower = (matrix / np.sqrt(np.linalg.det(matrix)))[1, ::-1]
    total, difference = 2 * float(np.angle(diagonal)), 2 * float(np.angle(lower))
    # Where the outer turns share an axis, one of them takes the whole angle.
    if abs(lower) < _ZERO:
        difference = total
    elif abs(diagonal) < _ZERO:
        total = difference

    def turn(angle: float) -> Sequence[str | float]:
        word = standard_gate("rz", (angle,)).word
        return [angle] if word is None else word

    tilt = turn(2 * math.atan2(abs(lower), abs(diagonal)))
    first, last = turn((total - difference) / 2), turn((total + difference) / 2)
    return [*first, "sdg", "h", *tilt, "h", "s", *last]
