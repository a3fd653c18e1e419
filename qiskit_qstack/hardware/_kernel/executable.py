"""A program as the host needs it: its machine code, and what its run will ask for."""

from dataclasses import dataclass

from qiskit import QuantumCircuit

from qiskit_qstack.simulator import AssembledProgram, Program, assemble, compile_program
from qiskit_qstack.simulator._machine.core import Core
from qiskit_qstack.simulator._machine.image import DATA_BYTES, Image


@dataclass(frozen=True)
class Executable:
    """An assembled program, with a finished run of the software control core."""

    program: AssembledProgram
    image: Image
    run: Core

    @property
    def data_bytes(self) -> int:
        """The data memory that the run needs. Half of it lies at each end of the address range."""
        reach = self.run.data_reach and max(self.run.data_reach, len(self.image.data))
        return min(2 * reach, DATA_BYTES)

    @property
    def table_size(self) -> int:
        """The constants in the longest segment."""
        return max(map(len, self.image.segments))


def as_executable(program: Program | QuantumCircuit, most_qubits: int) -> Executable:
    """Assemble what a user gave, unless it is assembled already."""
    if not isinstance(program, Program | QuantumCircuit):
        raise TypeError(
            f"program must be a Program or a QuantumCircuit, got {type(program).__name__}"
        )
    if not 1 <= program.num_qubits <= most_qubits:
        raise ValueError(
            f"the program must have 1 to {most_qubits} qubits, got {program.num_qubits}"
        )
    if isinstance(program, QuantumCircuit):
        program = compile_program(program)
    if not isinstance(program, AssembledProgram):
        program = assemble(program.to_assembly())
    run = Core(program._image)
    run.run(program.steps + 1)  # The jump that ends a run is no step.
    return Executable(program, program._image, run)
