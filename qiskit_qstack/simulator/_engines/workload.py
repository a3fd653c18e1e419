"""A program with the options of its run, and the facts about them that engines choose by."""

import math
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from qiskit_qstack._native import _simulator
from qiskit_qstack.simulator._compiler.bytecode import Bytecode
from qiskit_qstack.simulator._compiler.isa import SaveKind
from qiskit_qstack.simulator._compiler.reading import Instruction
from qiskit_qstack.simulator._engines.listing import Listing
from qiskit_qstack.simulator._engines.options import RunOptions
from qiskit_qstack.simulator._engines.protocol import SimulationError

# Up to here a density matrix takes 16 MiB, and is used even where Aer would not use one.
SMALL_DENSITY_QUBITS = 10
# A product in a branch's saved density matrix, in gates on an entry of one. Measured on 12 qubits.
_SUMMED_ENTRY_COST = 10


class Workload:
    """What an engine is asked to run. It may have any number of qubits.

    Args:
        program: The compiled circuit.
        options: Those of the run.
        exact: Whether saved averages should be exact under noise where that is affordable.
        mixed: Whether only a mixed state will do, whatever it costs.

    Attributes:
        executable: The program as the native code has checked and pruned it.
        active_qubits: Those that can influence a measurement or a save. Others need no state.
        is_static: Whether all shots have one history up to their final measurements.
        samples_one_state: Whether Aer's statevector method would run the circuit only once.
        aer_uses_density_matrix: Whether plain ``AerSimulator()`` would read the saves from a
            density matrix, provided that all measurements are final.
        wants_mixed_state: Whether a sample of the errors is not good enough for the saves.
    """

    def __init__(
        self, program: Bytecode, options: RunOptions, *, exact: bool = False, mixed: bool = False
    ) -> None:
        if program.fault is not None:
            raise SimulationError(program.fault)
        self.program, self.options = program, options
        try:
            self.executable = _simulator.Executable(
                program.code,
                program.noise_code,
                qubits=program.num_qubits,
                clbits=program.num_clbits,
                bits=program.num_bits,
                fixed_constants=len(program.constants),
                bound_constants=program.bound.size,
                truncate=options.truncate,
            )
        except ValueError as error:
            raise SimulationError(str(error)) from None
        self.active_qubits = self.executable.active_qubits
        self.num_qubits = len(self.active_qubits)
        self.is_static = self.executable.is_static
        runs_each_shot = options.noise == "circuit" or program.is_dynamic
        self.samples_one_state = self.executable.is_static_in_aer and not runs_each_shot

        # Aer's rule, from `Controller::automatic_simulation_method`.
        has_many_shots = options.shots > 1 << self.num_qubits
        self.aer_uses_density_matrix = (
            options.method == "automatic"
            and bool(program.saves)
            and (options.noise == "circuit" or len(program.noise_code) > 0)
            and has_many_shots
            and not any(
                slot.kind in (SaveKind.STATE, SaveKind.AMPLITUDES) and not slot.is_any_state
                for slot in program.saves
            )
        )
        is_wanted = self.aer_uses_density_matrix or (
            exact and (has_many_shots or self.num_qubits <= SMALL_DENSITY_QUBITS)
        )
        # Without errors to sample, only the shape of a list or a state would differ.
        is_plain = self.is_static and all(slot.is_sum for slot in program.saves)
        self.wants_mixed_state = mixed or (is_wanted and not is_plain) or self._sums_slowly()

    def _sums_slowly(self) -> bool:
        """Tell whether summing the shots' saved density matrices is slower than evolving one."""
        executable, options = self.executable, self.options
        saved = [
            one.num_qubits for one in self.program.saves if one.kind is SaveKind.DENSITY_MATRIX
        ]
        if not saved or self.is_static or options.method != "automatic":
            return False
        _, _, errors, resets = executable.survey(self.program.constants)
        branches = 1 + int(options.shots * -math.expm1(-errors - resets))
        summing = _SUMMED_ENTRY_COST * branches * sum(1 << width for width in saved)
        evolving = executable.instruction_count << self.num_qubits
        return executable.has_density_form and summing > evolving

    @cached_property
    def listing(self) -> Listing:
        """The program as Python objects. Reading it takes a microsecond for each instruction."""
        return Listing(self.program, self.executable)

    @property
    def own_instructions(self) -> list[str]:
        """The names of the program's saves and given states that only one method has."""
        saves = [slot.name for slot in self.program.saves if slot.kind is SaveKind.OWN_STATE]
        return saves + [given.name for given in self.program.given_states]

    def require_all_qubits(self, item: Instruction, name: str) -> None:
        """Refuse an instruction for the whole state that leaves some qubits out."""
        if len(item.qubits) != self.num_qubits:
            raise SimulationError(
                f"{name!r} must cover all {self.num_qubits} qubits in use, got {len(item.qubits)}"
            )

    def given_matrix(self, item: Instruction, side: int) -> NDArray[np.complex128]:
        """Return the matrix of a SET instruction, checked."""
        name, value = self.program.given_states[item.argument]
        self.require_all_qubits(item, name)
        matrix = np.asarray(value, np.complex128)
        if matrix.shape != (side, side) or not np.isfinite(matrix).all():
            raise SimulationError(
                f"{name!r} needs a finite matrix of shape {(side, side)}, got shape {matrix.shape}"
            )
        return matrix
