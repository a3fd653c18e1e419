"""The Verilog, its bench and the vectors."""

import re
import subprocess

import numpy as np
import pytest

from qiskit_qstack.decoders import Lattice
from qiskit_qstack.hardware import DecoderCore, simulate, to_verilog, write_rtl
from tests.cli.running import report
from tests.hardware.support import compile_yosys, needs_icarus, software

CORE = DecoderCore(Lattice("rotated", 3), queue_size=3, clock="round", time_bits=2)
ROUNDS = np.random.default_rng(0).random((20, CORE.lattice.num_sites)) < 0.2


def build(folder, standard="-g2001"):
    command = ["iverilog", standard, "-o", "bench", "testbench.v", "decoder.v"]
    subprocess.run(command, cwd=folder, check=True)


def run(folder):
    result = subprocess.run(["vvp", "bench"], cwd=folder, capture_output=True, text=True)
    assert ("PASS" in result.stdout) != ("FAIL" in result.stdout)
    assert ("PASS" in result.stdout) == (result.returncode == 0)
    return result.stdout


def rows(path):
    return [[int(word, 16) for word in line.split()] for line in path.read_text().splitlines()[1:]]


@needs_icarus
def test_under_icarus_the_bench_passes_and_fails_on_a_corrupted_vector(tmp_path):
    compile_yosys()
    paper, small = tmp_path / "paper", tmp_path / "small"
    report("rtl", "--distance", 5, "--entries", 16, "--rounds", 20, "--out", paper)
    build(paper)
    assert run(paper).endswith("PASS\n")

    write_rtl(CORE, small, ROUNDS)
    build(small, "-g2012")
    cycles = simulate(CORE, ROUNDS).cycles
    timing = f"{len(ROUNDS)} rounds: mean {cycles.mean():.2f} cycles, worst {cycles.max()}"
    assert run(small) == f"{timing}\nPASS\n"

    for name, columns in [("nodes.hex", 2), ("pairs.hex", 5), ("status.hex", 4)]:
        path = small / name
        whole, table = path.read_text(), rows(path)
        row = [kind for kind, _ in table].index(0) if name == "nodes.hex" else 2
        for column in range(columns):
            changed = np.array(table)
            changed[row, column] ^= 1
            np.savetxt(path, changed, fmt="%x")
            assert "FAIL" in run(small), (name, column)
        np.savetxt(path, table[:-1], fmt="%x")
        assert "FAIL" in run(small), name
        path.write_text(whole)

    # An ASIC has no initial values: the reset must be enough.
    design = small / "decoder.v"
    bare, removed = re.subn(r"^( *reg [^=\n]*) = .*;", r"\1;", design.read_text(), flags=re.M)
    design.write_text(bare)
    build(small)
    assert removed
    assert "PASS" in run(small)


def test_the_vectors_hold_the_softwares_pairs_and_an_overflow(tmp_path):
    compile_yosys()
    write_rtl(CORE, tmp_path, ROUNDS)
    sites = CORE.lattice.num_sites
    pairs = [
        [z * sites + site, -1 if boundary else other_z * sites + other]
        for boundary, z, site, other_z, other in rows(tmp_path / "pairs.hex")
    ]
    expected, refused, _ = software(CORE, ROUNDS)
    assert pairs[: len(expected)] == expected
    assert sum(overflow for _, _, overflow, _ in rows(tmp_path / "status.hex")) > len(refused)


def test_the_verilog_is_plain():
    compile_yosys()
    text = to_verilog(DecoderCore(Lattice("repetition", 2), queue_size=1), name="x_checks")
    modules = re.findall(r"^module \\?([\w.]+)", text, re.MULTILINE)
    assert sorted(modules) == ["x_checks", "x_checks.find_match", "x_checks.nodebuf"]
    assert not re.search(r"\[-1:0\]|always @\*|\.py\b", text)


def test_bad_arguments_write_nothing(tmp_path):
    with pytest.raises(ValueError, match="name must be a Verilog identifier, got 'my decoder'"):
        to_verilog(CORE, name="my decoder")
    with pytest.raises(ValueError, match="events must have at least one round"):
        write_rtl(CORE, tmp_path / "out", ROUNDS[:0])
    assert not list(tmp_path.iterdir())
