"""Finds the measurements whose outcome only switches a correction on.

Uncomputing by measurement leaves one state whatever the outcome. If nothing else reads the clbit,
the shots need not part there, though each has an outcome of its own.
"""

from collections.abc import Mapping, Sequence

from qiskit_qstack.simulator._compiler.classical import used_bits
from qiskit_qstack.simulator._compiler.isa import Opcode
from qiskit_qstack.simulator._compiler.reading import Instruction


def corrected_measurements(steps: Sequence[object], labels: Mapping[int, int]) -> dict[int, int]:
    """Return the clbits of such measurements, by step. A jump over one run of gates follows each.

    Args:
        steps: Instructions, and runs of gates.
        labels: The step at which each jump lands.
    """
    found: dict[int, int] = {}
    read_elsewhere: set[int] = set()
    landings = set(labels.values())
    for at, step in enumerate(steps):
        if not isinstance(step, Instruction):
            continue
        if step.opcode == Opcode.SAVE and step.extra[2]:  # It is conditional on all the clbits.
            return {}
        if step.opcode == Opcode.READOUT:
            read_elsewhere.update(step.extra)
        elif step.opcode in (Opcode.JUMP_UNLESS, Opcode.STORE):
            bits, before = set(used_bits(step)), steps[at - 1] if at else None
            if (
                isinstance(before, Instruction)
                and (before.opcode, step.opcode) == (Opcode.MEASURE, Opcode.JUMP_UNLESS)
                and bits == {before.argument}
                and at not in landings
                and labels[step.argument] == at + 2
                and not isinstance(steps[at + 1], Instruction)
            ):
                found[at - 1] = before.argument
            else:
                read_elsewhere |= bits
    return {at: clbit for at, clbit in found.items() if clbit not in read_elsewhere}
