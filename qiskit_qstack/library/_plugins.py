"""HighLevelSynthesis plugins for `PauliSelectGate`.

Every ``transpile`` imports this module, so it loads the rest of the library only when it is used.
"""

from typing import Any

from qiskit.circuit import Operation, QuantumCircuit
from qiskit.transpiler import CouplingMap, Target
from qiskit.transpiler.passes.synthesis.plugin import HighLevelSynthesisPlugin


class DefaultSynthesis(HighLevelSynthesisPlugin):
    """The most parallel construction that the idle qubits allow."""

    _METHOD = "default"

    def run(
        self,
        high_level_object: Operation,
        coupling_map: CouplingMap | None = None,
        target: Target | None = None,
        qubits: list[int] | None = None,
        **options: Any,
    ) -> QuantumCircuit | None:
        """Return the circuit, or ``None`` to leave the gate to the next method."""
        from qiskit_qstack.library._select.pauli_select import PauliSelectGate
        from qiskit_qstack.library._select.synthesis import synthesize

        # After QPY, or on a clash of names, a plain gate arrives.
        if not isinstance(high_level_object, PauliSelectGate):
            return None
        routed = qubits is not None and coupling_map is not None
        return synthesize(high_level_object, self._METHOD, target, routed, options)


class DistSynthesis(DefaultSynthesis):
    """DistSELECT, if there are idle qubits for it."""

    _METHOD = "dist"


class SawtoothSynthesis(DefaultSynthesis):
    """Unary iteration, if there are idle qubits for it."""

    _METHOD = "sawtooth"


class PredecodedSynthesis(DefaultSynthesis):
    """The predecoded SELECT, if there are idle qubits for it."""

    _METHOD = "predecoded"


class NaiveSynthesis(DefaultSynthesis):
    """One comparison of the whole index for each term."""

    _METHOD = "naive"
