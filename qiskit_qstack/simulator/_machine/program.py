"""A compiled circuit as users hold it: to be run, inspected or written as assembly."""

from collections import Counter

import numpy as np
from numpy.typing import NDArray
from qiskit.circuit import Parameter, QuantumCircuit
from qiskit_aer.noise import NoiseModel

from qiskit_qstack._common.noise import as_noise_model
from qiskit_qstack.simulator._compiler.bytecode import Bytecode
from qiskit_qstack.simulator._compiler.compile import Compiler
from qiskit_qstack.simulator._compiler.isa import Opcode
from qiskit_qstack.simulator._compiler.reading import read_instructions
from qiskit_qstack.simulator._machine.lowering import to_assembly


class Program:
    """Instructions over a table of complex constants. Make one with :func:`compile_program`.

    ``Q1`` and ``Q2`` apply a 2×2 and a 4×4 matrix from the table. Other instructions add controls,
    diagonals, wider matrices, measurement, noise and jumps.
    """

    def __init__(self, bytecode: Bytecode) -> None:
        self._bytecode = bytecode

    @property
    def num_qubits(self) -> int:
        """The circuit's number of qubits."""
        return self._bytecode.num_qubits

    @property
    def num_clbits(self) -> int:
        """The circuit's number of clbits."""
        return self._bytecode.num_clbits

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        """The parameters that a run must bind."""
        return self._bytecode.parameters

    @property
    def constants(self) -> NDArray[np.complex128]:
        """The table, read-only, without the entries that depend on parameters."""
        return self._bytecode.constants

    def count_ops(self) -> dict[str, int]:
        """Count the instructions by name, commonest first."""
        counts = Counter(item.opcode for item in read_instructions(self._bytecode))
        return {Opcode(opcode).name: count for opcode, count in counts.most_common()}

    def to_assembly(self) -> str:
        """Write the program in the paper's own instructions, as a source for :func:`assemble`.

        Loops are unrolled, and the global phase goes into the first gate. Nothing is approximated,
        and no work qubits are added. A gate on more than two qubits becomes several instructions:

        - One target with c controls takes 2c² − 2c + 1, so a Toffoli gate takes 5. The method is
          that of da Silva and Park's linear-depth circuits. A gate may have 62 controls.
        - A diagonal on n qubits takes at most about 2ⁿ.
        - A dense matrix on n qubits takes under 4ⁿ/2, by the quantum Shannon decomposition of
          Shende, Bullock and Markov.

        Clifford+T and Toffoli gates stay in the ring of :class:`ExactState`. Gates with three or
        more controls do not.

        Raises:
            ValueError: If the program has unbound parameters, a measurement before its end, a reset
                of a qubit in use, ``initialize``, noise, or any save but a final
                ``save_statevector()``.
        """
        return to_assembly(self._bytecode)

    def __repr__(self) -> str:
        return (
            f"<Program of {sum(self.count_ops().values())} instructions on {self.num_qubits} "
            f"qubits, with {len(self.constants)} constants>"
        )


def bytecode_of(program: Program) -> Bytecode:
    """Return the instructions of a program that a user gave."""
    if not isinstance(program, Program):
        raise TypeError(
            "program must be a Program, from compile_program or assemble, got "
            f"{type(program).__name__}"
        )
    return program._bytecode


def compile_program(circuit: QuantumCircuit, *, noise_model: NoiseModel | None = None) -> Program:
    """Compile a circuit to the instructions that the engine runs.

    Args:
        circuit: Any circuit that :class:`QStackSimulator` accepts. Parameters stay unbound.
        noise_model: Errors to compile in.

    Raises:
        AerError: If an instruction cannot be simulated.

    Example:
        >>> from qiskit import QuantumCircuit
        >>> circuit = QuantumCircuit(3)
        >>> _ = circuit.h(0), circuit.cx(0, 1), circuit.cx(1, 2)
        >>> compile_program(circuit).count_ops()
        {'Q2': 2, 'Q1': 1}
    """
    if not isinstance(circuit, QuantumCircuit):
        raise TypeError(f"circuit must be a QuantumCircuit, got {type(circuit).__name__}")
    return Program(Compiler(circuit, as_noise_model(noise_model)).finish())
