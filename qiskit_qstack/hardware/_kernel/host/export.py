"""Writing the machine, a test bench and one program's vectors into a folder."""

import os
from pathlib import Path

from qiskit import QuantumCircuit

from qiskit_qstack.simulator import Program

from ..._files import write_together
from ..machine import KernelMachine
from ..memory_model import OffChipMemory
from .bench import sources, steps_file
from .script import Script

# Gates times amplitudes. The twin takes up to about 20 µs for each, so this is ten minutes.
_MOST_UPDATES = 1 << 25


def write_kernel_rtl(
    program: Program | QuantumCircuit,
    directory: str | os.PathLike[str],
    machine: KernelMachine | None = None,
    *,
    memory: OffChipMemory | None = None,
) -> list[Path]:
    r"""Write ``kernel.v``, a self-checking ``testbench.v``, ``host.hex`` and ``expected.hex``.

    The bench expects the software control core's registers, and the state that the arithmetic's
    Python model computes, bit for bit. It prints the run's cycles and ``PASS``, or ``FAIL`` and the
    first difference. Icarus runs it as it does the decoder's. For a long run, use Verilator:

    .. code-block:: sh

        verilator --cc --exe --main --build --timing --hierarchical -Wno-lint \
            --top-module testbench testbench.v kernel.v
        obj_dir/Vtestbench

    Args:
        program: As for :func:`simulate_kernel`. Its gates times its amplitudes are at most 2²⁵.
        directory: Where to write. It is created if need be.
        machine: By default, one in double precision that fits the program.
        memory: The bench's off-chip memory, as for :func:`simulate_kernel`.

    Returns:
        The files written.

    .. rubric:: The vector files

    Each has a line of comment, and then rows of hexadecimal numbers.

    ``host.hex``
        For each step of the host: an action, a space, an address and data, as
        :meth:`KernelMachine.to_verilog` describes them. Action 0 writes, and 1 reads. Action 2
        waits for the machine to stop, for at most ``data`` cycles. Action 3 is the last step, and
        reads the cycles.
    ``expected.hex``
        The reply to each action 1: the status at each stop, with ``a7`` and ``a0`` after an
        ``ecall``, then the 32 registers, and then the state.
    """
    script = Script(program, machine, memory)
    if (gates := len(script.executable.run.issued)) > _MOST_UPDATES // script.size:
        raise ValueError(
            f"a bench of {script.executable.program.num_qubits} qubits may have "
            f"{_MOST_UPDATES // script.size:,} Q instructions, got {gates:,}"
        )
    heading = "// the status at each stop and any a7 and a0, then 32 registers, then the state\n"
    replies = "".join(f"{word:x}\n" for word in script.known_replies + script.twin_state())
    vectors = {"host.hex": steps_file(script), "expected.hex": heading + replies}
    return write_together(directory, sources(script.machine, script.memory) | vectors)
