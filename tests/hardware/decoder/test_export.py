"""The Verilog, its bench and the vectors."""

import re
import subprocess

import numpy as np
import pytest

from qiskit_qstack.decoders import Lattice
from qiskit_qstack.hardware import DecoderCore, simulate, to_verilog, write_rtl
from tests.cli.running import report
from tests.hardware.decoder.support import compile_yosys, needs_icarus, software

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

    for name in ["nodes.hex", "pairs.hex", "status.hex"]:
        check_damaged_vectors(small / name)
    check_changed_designs(small / "decoder.v")


def check_damaged_vectors(path):
    whole, table = path.read_text(), rows(path)
    row = [kind for kind, _ in table].index(0) if path.name == "nodes.hex" else 2
    for column in range(len(table[0])):
        changed = np.array(table)
        changed[row, column] ^= 1
        np.savetxt(path, changed, fmt="%x")
        assert "FAIL: wrong" in run(path.parent), (path.name, column)

    *start, last = whole.splitlines(keepends=True)
    for text in ["".join(start), whole + last, whole[:-2] + "x\n", "", None]:
        path.unlink()
        if text is not None:
            path.write_text(text)
        assert f"FAIL: {path.name} is missing or damaged" in run(path.parent)
    # As an editor on Windows saves it. The runs that follow must still pass.
    path.write_text(whole.rstrip(), encoding="utf-8-sig", newline="\r\n")


def check_changed_designs(path):
    whole = path.read_text()
    for pattern, replacement, verdict in [
        # An ASIC has no initial values: the reset must be enough.
        (r"^( *reg [^=\n]*) = .*;", r"\1;", "PASS"),
        # A reset that does not take back a waiting pair.
        (r"pairs_valid <= ", "if (!rst || pairs_valid !== 1) pairs_valid <= ", "FAIL"),
        (r"assign nodes_ready = .*", "assign nodes_ready = 0;", "FAIL: the decoder hangs"),
        (r"assign nodes_ready = .*", "", "FAIL: undefined handshake"),
        (r"assign pairs_boundary = .*", "assign pairs_boundary = 'bx;", "FAIL: wrong pair"),
    ]:
        changed, count = re.subn(pattern, replacement, whole, flags=re.MULTILINE)
        assert count, pattern
        path.write_text(changed)
        build(path.parent)
        assert verdict in run(path.parent), pattern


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


def test_the_verilog_grows_in_step_with_the_sites():
    compile_yosys()
    lattice = Lattice("planar", 25)
    assert len(to_verilog(DecoderCore(lattice, queue_size=1))) < 1000 * lattice.num_sites


def test_bad_arguments_write_nothing(tmp_path):
    for name in ["my decoder", "decoder\n", "a;b", "$a", "1a", "é", "", None]:
        with pytest.raises(ValueError, match="name must be a Verilog identifier, got"):
            to_verilog(CORE, name=name)
    with pytest.raises(ValueError, match="events must have at least one round"):
        write_rtl(CORE, tmp_path / "out", ROUNDS[:0])
    assert not list(tmp_path.iterdir())
