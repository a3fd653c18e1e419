"""``qstack rtl``: the greedy decoder or the FPGA simulator as Verilog, with a test bench."""

import shlex
from pathlib import Path
from typing import Any, Literal

import click

from qiskit_qstack.cli._arguments import index_option, is_given, option_group
from qiskit_qstack.cli._errors import UserError, reported
from qiskit_qstack.cli._printing import json_option, print_json, print_table
from qiskit_qstack.decoders import Lattice
from qiskit_qstack.decoders._models.codes import CODES, Code

# Rounds times sites. Past this, the vectors take minutes to make and hours to simulate.
_MAX_DETECTORS = 2_000_000

_decoder_options = option_group(
    [
        click.option(
            "-d", "--distance", type=click.IntRange(2, 63), default=5, help="The code distance."
        ),
        click.option(
            "--entries",
            type=click.IntRange(1, 512),
            default=40,
            help="How many detection events the queue holds.",
        ),
        click.option(
            "--code", type=click.Choice(CODES), default="planar", help="The code's layout."
        ),
        click.option(
            "--basis",
            type=click.Choice(["z", "x"]),
            default="z",
            help="The type of the checks. One design decodes one type.",
        ),
        click.option(
            "--clock",
            type=click.Choice(["newest_node", "round"]),
            default="newest_node",
            help="What an event's age is measured against: the newest event's round, or the "
            "current round.",
        ),
        click.option(
            "--time-bits",
            type=click.IntRange(1, 48),
            default=16,
            help="The width of a round number in the output. It does not affect the matching.",
        ),
        click.option(
            "--rounds",
            type=click.IntRange(1),
            default=200,
            help=f"Rounds of noise in the bench. Rounds times sites is at most {_MAX_DETECTORS:,}.",
        ),
        click.option(
            "-p",
            type=float,
            default=0.01,
            help="The probability that a data qubit or a measurement flips in a round.",
        ),
        click.option(
            "--seed", type=click.IntRange(0, 2**64 - 1), default=0, help="The noise's seed."
        ),
    ]
)
_kernel_options = option_group(
    [
        click.option(
            "--circuit",
            metavar="FILE",
            help="The kernel's program: OpenQASM, QPY or assembly, or - for standard input.",
        ),
        index_option,
        click.option(
            "--precision",
            type=click.Choice(["double", "single"]),
            default="double",
            help="The kernel's arithmetic. Single precision suits small devices.",
        ),
        click.option(
            "--burst",
            type=int,
            help="Keep the kernel's state off the chip, in bursts of so many amplitudes: a power "
            "of two from 4 to 4,096.",
        ),
    ]
)
_KERNEL_OPTIONS = "circuit", "index", "precision", "burst"


@click.command("rtl", context_settings={"show_default": True})
@click.option("-o", "--out", metavar="DIR", required=True, help="The folder to write into.")
@click.option(
    "--design", type=click.Choice(["decoder", "kernel"]), default="decoder", help="What to write."
)
@_decoder_options
@_kernel_options
@json_option
def command(out: str, design: str, as_json: bool, **options: Any) -> None:
    """Write the online greedy decoder or the FPGA simulator as Verilog.

    DIR gets decoder.v or kernel.v, a self-checking testbench.v, and the bench's vectors. Files of
    those names are replaced. The command needs the hardware extra.

    The options from --distance to --seed are the decoder's. Those from --circuit to --burst are for
    --design kernel, the FPGA simulator. Its memories are sized for that circuit, and it runs any
    program that fits them.
    """
    if not out or (Path(out).exists() and not Path(out).is_dir()):
        raise UserError(f"--out must name a folder, got {out!r}")
    for option in click.get_current_context().command.params:
        owner = "kernel" if option.name in _KERNEL_OPTIONS else "decoder"
        if option.name in options and owner != design:
            if is_given(option.name):
                raise UserError(f"{option.opts[-1]} needs --design {owner}")
            del options[option.name]
    with reported(ModuleNotFoundError, ValueError):
        write = _write_kernel if design == "kernel" else _write_decoder
        figures, paths = write(out, **options)

    if as_json:
        print_json(figures | {"files": list(map(str, paths))})
        return
    print_table(list(figures), [["-" if value is None else value for value in figures.values()]])
    click.echo(f"\nWrote {', '.join(path.name for path in paths)}. To run the bench:")
    click.echo(f"  cd {shlex.quote(out)} && iverilog -o bench testbench.v {design}.v && vvp bench")


def _write_decoder(
    out: str,
    distance: int,
    entries: int,
    code: Code,
    basis: Literal["z", "x"],
    clock: Literal["newest_node", "round"],
    time_bits: int,
    rounds: int,
    p: float,
    seed: int,
) -> tuple[dict[str, Any], list[Path]]:
    from qiskit_qstack.hardware import DecoderCore, sample_rounds, write_rtl

    lattice = Lattice(code, distance, basis=basis)
    if rounds > (most := _MAX_DETECTORS // lattice.num_sites):
        raise UserError(f"--rounds must be at most {most} for this code, got {rounds}")
    core = DecoderCore(lattice, queue_size=entries, clock=clock, time_bits=time_bits)
    figures = {
        "code": code,
        "distance": distance,
        "basis": basis,
        "sites": lattice.num_sites,
        "entries": entries,
        "clock": clock,
        "time_bits": time_bits,
    }
    return figures, write_rtl(core, out, sample_rounds(lattice, rounds, p=p, seed=seed))


def _write_kernel(
    out: str,
    circuit: str | None,
    index: int | None,
    precision: Literal["double", "single"],
    burst: int | None,
) -> tuple[dict[str, Any], list[Path]]:
    from qiskit.exceptions import QiskitError

    from qiskit_qstack.hardware import KernelMachine, write_kernel_rtl
    from qiskit_qstack.io import read_circuit_or_assembly
    from qiskit_qstack.simulator import assemble

    if circuit is None:
        raise UserError("--design kernel needs a --circuit for its bench to run")
    content = read_circuit_or_assembly(circuit, index)
    if isinstance(content, str) and index is not None:
        raise UserError("--index is for circuits, and this is assembly")
    with reported(QiskitError, ValueError, RecursionError, prefix="cannot write the kernel: "):
        program = assemble(content) if isinstance(content, str) else content
        machine = KernelMachine.for_program(program, precision=precision, burst=burst)
        return machine._arguments(), write_kernel_rtl(program, out, machine)
