"""The Hamiltonian of a command: a file, or a Heisenberg lattice."""

import math
import re
from pathlib import Path

import click
from qiskit.quantum_info import SparseObservable

from qiskit_qstack.cli._arguments import option_group
from qiskit_qstack.cli._errors import UserError, reported
from qiskit_qstack.io import read_hamiltonian
from qiskit_qstack.library import heisenberg_hamiltonian

# A circuit is built for every l, at about a kilobyte for each term.
_MAX_TERMS = 1 << 20

lattice_options = option_group(
    [
        click.option(
            "--lattice",
            metavar="SHAPE",
            help="In place of FILE, a periodic Heisenberg model of a shape such as 16 or 32x32.",
        ),
        click.option("--open", "is_open", is_flag=True, help="Give the lattice open boundaries."),
    ]
)


def load_hamiltonian(
    file: str | None, lattice: str | None, is_open: bool
) -> tuple[str, SparseObservable]:
    """Return a name for the Hamiltonian, and the Hamiltonian."""
    if file is not None and lattice is None:
        if is_open:
            raise UserError("--open describes a lattice: give --lattice in place of FILE")
        name = "standard input" if file == "-" else Path(file).name
        hamiltonian = read_hamiltonian(file, sparse=True)
        _check_size(name, len(hamiltonian))
        return name, hamiltonian
    if lattice is None or file is not None:
        command = click.get_current_context().info_name
        raise UserError(f"give either FILE or --lattice, as in 'qstack {command} --lattice 8x8'")
    if not re.fullmatch(r"\s*\d{1,9}(\s*[xX×,]\s*\d{1,9})*\s*", lattice):
        raise UserError(f"--lattice must be a shape such as 16 or 32x32, got {lattice!r}")
    shape = [int(length) for length in re.findall(r"\d+", lattice)]
    _check_size(f"--lattice {lattice}", 3 * math.prod(shape) * sum(n > 1 for n in shape))
    with reported(ValueError, prefix=f"--lattice {lattice}: "):
        hamiltonian = heisenberg_hamiltonian(shape, periodic=not is_open, sparse=True)
    boundary = "Open" if is_open else "Periodic"
    return f"{boundary} {'x'.join(map(str, shape))} Heisenberg model", hamiltonian


def _check_size(name: str, num_terms: int) -> None:
    if num_terms > _MAX_TERMS:
        raise UserError(f"{name}: expected at most {_MAX_TERMS:,} terms, got about {num_terms:,}")
