"""``qstack rtl``: the online greedy decoder as Verilog, with a test bench."""

import shlex
from pathlib import Path
from typing import Literal

import click

from qiskit_qstack.cli._errors import UserError, reported
from qiskit_qstack.cli._printing import json_option, print_json, print_table
from qiskit_qstack.decoders import Lattice
from qiskit_qstack.decoders._models.codes import CODES, Code

# Rounds times sites. Past this, the vectors take minutes to make and hours to simulate.
_MAX_DETECTORS = 2_000_000


@click.command("rtl", context_settings={"show_default": True})
@click.option("-d", "--distance", type=click.IntRange(2, 63), default=5, help="The code distance.")
@click.option("--entries", type=click.IntRange(1, 512), default=40, help="The queue's size.")
@click.option("-o", "--out", metavar="DIR", required=True, help="The folder to write into.")
@click.option("--code", type=click.Choice(CODES), default="planar", help="The code's layout.")
@click.option("--basis", type=click.Choice(["z", "x"]), default="z", help="The type of the checks.")
@click.option(
    "--clock",
    type=click.Choice(["newest_node", "round"]),
    default="newest_node",
    help="What a node's age is measured against.",
)
@click.option(
    "--time-bits", type=click.IntRange(1, 48), default=16, help="The width of a round number."
)
@click.option("--rounds", type=click.IntRange(1), default=200, help="Rounds of noise in the bench.")
@click.option("-p", type=float, default=0.01, help="The strength of that noise.")
@click.option("--seed", type=click.IntRange(0, 2**64 - 1), default=0, help="Its seed.")
@json_option
def command(
    distance: int,
    entries: int,
    out: str,
    code: Code,
    basis: Literal["z", "x"],
    clock: Literal["newest_node", "round"],
    time_bits: int,
    rounds: int,
    p: float,
    seed: int,
    as_json: bool,
) -> None:
    """Write the online greedy decoder as Verilog.

    DIR gets decoder.v, a self-checking testbench.v, and the bench's vectors.
    """
    if not out or (Path(out).exists() and not Path(out).is_dir()):
        raise UserError(f"--out must name a folder, got {out!r}")
    with reported(ModuleNotFoundError, ValueError):
        from qiskit_qstack.hardware import DecoderCore, sample_rounds, write_rtl

        lattice = Lattice(code, distance, basis=basis)
        if rounds > (most := _MAX_DETECTORS // lattice.num_sites):
            raise UserError(f"--rounds must be at most {most} for this code, got {rounds}")
        core = DecoderCore(lattice, queue_size=entries, clock=clock, time_bits=time_bits)
        paths = write_rtl(core, out, sample_rounds(lattice, rounds, p=p, seed=seed))

    design = {
        "code": code,
        "distance": distance,
        "basis": basis,
        "sites": lattice.num_sites,
        "entries": entries,
        "clock": clock,
        "time_bits": time_bits,
    }
    if as_json:
        print_json(design | {"files": list(map(str, paths))})
        return
    print_table(list(design), [list(design.values())])
    click.echo(f"\nWrote {', '.join(path.name for path in paths)}. To run the bench:")
    click.echo(f"  cd {shlex.quote(out)} && iverilog -o bench testbench.v decoder.v && vvp bench")
