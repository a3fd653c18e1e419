"""Approximates a circuit's rotations by Clifford+T gates, and keeps everything else exact."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cache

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
from qiskit_qstack.surgery._reading.clifford_t import Word, normal_form, word_matrix
from qiskit_qstack.surgery._reading.flat_gates import BASIS, DIAGONAL_OPERANDS, JOINT_MEASUREMENT
from qiskit_qstack.surgery._reading.one_qubit_runs import (
    OneQubitGate,
    exact_prefix,
    factorize,
    is_diagonal,
    matrix_gate,
    multiply,
    standard_gate,
)
from qiskit_qstack.surgery._reading.unrolling import as_circuit, is_one_qubit_matrix

_GATES = get_standard_gate_name_mapping()
_KEPT = [*BASIS, JOINT_MEASUREMENT, "unitary", *(n for n, g in _GATES.items() if g.num_qubits == 1)]
_MIN_ERROR = 1e-12  # Smaller differences are taken for rounding.


def to_clifford_t(
    circuit: QuantumCircuit | Gate, *, error: float = 1e-10, qubits_initially_zero: bool = True
) -> QuantumCircuit:
    """Return the circuit in Clifford, T and Toffoli gates, with its rotations approximated.

    Each run of one-qubit gates that is exactly Clifford+T gets its fewest T gates. Any other is
    written with the fewest Z rotations found, and each of those by Ross and Selinger's method.
    Z rotations merge across the controls of other gates. Toffolis, joint measurements and control
    flow stay. Qiskit's synthesis takes the rest apart.

    Prefer this to ``transpile`` with a Clifford+T basis, which approximates some exact gates too,
    and turns joint measurements into CX gates.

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
                result.global_phase += float(np.angle(np.vdot(word_matrix(word), multiply(run))))
                for letter in word:
                    result.append(_GATES[letter], [qubit], copy=False)

        def end_run(qubit: Qubit, commutes_with_z: bool) -> None:
            earlier, run = deferred.pop(qubit, []), runs.pop(qubit, [])
            if is_diagonal(run) or not exact_prefix(run)[1]:
                run = earlier + run
            else:
                emit(qubit, earlier)
            rest = run[exact_prefix(run)[1] :]
            if commutes_with_z and rest and is_diagonal(rest):
                deferred[qubit] = [matrix_gate(multiply(rest), "rz")]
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
            num_controls = DIAGONAL_OPERANDS.get(item.name, 0) if item.is_standard_gate() else 0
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
        return normal_form(
            letter
            for factor in factorize(run)
            for letter in (self._approximate(factor) if isinstance(factor, float) else [factor])
        )
