"""Writes errors into a program. Which error an operation has is decided in ``_common.noise``."""

from collections.abc import Callable, Sequence
from typing import Any

from qiskit_aer import AerError

from qiskit_qstack.simulator._compiler.builder import Builder
from qiskit_qstack.simulator._compiler.isa import Opcode
from qiskit_qstack.simulator._compiler.mixtures import mixtures_of
from qiskit_qstack.simulator._compiler.scope import CircuitCompiler


class ErrorWriter:
    """Appends errors to one program. Each is compiled when the circuit first meets it.

    Args:
        builder: The program's.
        new_compiler: Makes an empty compiler for an error's own circuits.
    """

    def __init__(self, builder: Builder, new_compiler: Callable[[], CircuitCompiler]) -> None:
        self._builder = builder
        self._new_compiler = new_compiler
        # By the error's id, which the entry keeps alive.
        self._channels: dict[int, tuple[Any, range]] = {}
        self._channel_count = 0
        self._readout_matrices: dict[int, int] = {}

    def quantum_error(self, error: Any, qubits: Sequence[int]) -> None:
        """Append an error on the first of these qubits."""
        if error.num_qubits > len(qubits):
            raise AerError(
                f"an error on {error.num_qubits} qubits cannot follow a gate on {len(qubits)}"
            )
        if id(error) not in self._channels:
            first = self._channel_count
            for mixture in mixtures_of(error, self._new_compiler):
                mixture.add_to(self._builder, self._channel_count)
                self._channel_count += 1
            self._channels[id(error)] = error, range(first, self._channel_count)
        for channel in self._channels[id(error)][1]:
            self._builder.emit(Opcode.NOISE, channel, qubits[: error.num_qubits])

    def readout_error(self, error: Any, clbits: Sequence[int]) -> None:
        """Append one of the model's readout errors."""
        if id(error) not in self._readout_matrices:
            self._readout_matrices[id(error)] = self._builder.constants(error.probabilities)
        self._builder.emit(Opcode.READOUT, self._readout_matrices[id(error)], (), clbits)
