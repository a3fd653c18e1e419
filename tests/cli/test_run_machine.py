import codecs

import pytest

from tests.cli.running import HEADER, HEADER_3, TOFFOLI, mistake, qstack, report
from tests.simulator.machine.paper import FIGURE_7, PRINTED_TABLE

FLIP = "# Flips qubit 1; café\n.complex 0, 1\n.qubits 3\nQ1, 1, 0, 1, 1, 0\n"
ONE_GATE = HEADER + "qreg q[10];\nh q[0];"


@pytest.mark.parametrize("precision", ["double", "exact"])
def test_figure_7_reaches_every_outcome(precision):
    options = "--shots", 30_000, "--seed", 1, "--precision", precision
    assert len(report("run", "-", *options, stdin=PRINTED_TABLE + FIGURE_7)["counts"]) == 1024


def test_a_programs_own_measurements_and_registers():
    assert report("run", "-", stdin=FLIP + ".clbits 2")["counts"] == {"010": 1024}
    assert report("run", "-", stdin=FLIP + ".clbits 1, 2\n.measure 1, 2")["counts"] == {
        "10 0": 1024
    }


@pytest.mark.parametrize(
    "data",
    [
        codecs.BOM_UTF8 + FLIP.encode(),
        FLIP.encode("utf-16"),
        FLIP.replace("\n", "\r\n").encode("cp1252"),
        FLIP.replace("\n", "\r").replace(" ", "\u00a0").encode(),
    ],
    ids=["bom", "utf-16", "windows", "pasted"],
)
def test_assembly_as_people_save_it(tmp_path, data):
    (tmp_path / "flip.txt").write_bytes(data)
    assert report("run", tmp_path / "flip.txt")["counts"] == {"010": 1024}


@pytest.mark.parametrize("name", ["in.s", "in.qasm"])
def test_openqasm_that_looks_like_assembly(tmp_path, name):
    (tmp_path / name).write_text("/*\nNote: no header\n*/ qreg q1[1];\nU(pi, 0, 0)\nq1;")
    assert report("run", tmp_path / name)["counts"] == {"1": 1024}


@pytest.mark.parametrize("more", [[], ["--estimate"], ["-d", "line:5"]])
def test_the_printed_assembly_runs(more):
    text = qstack("run", "-", "--assembly", *more, stdin=TOFFOLI).stdout
    assert text.startswith("# Estimate for on_chip") == ("--estimate" in more)
    assert report("run", "-", stdin=text)["counts"] == {"11101": 1024}


def test_estimates():
    lines = qstack("run", "-", "--estimate", stdin=ONE_GATE).stdout.splitlines()
    assert lines[0] == "Estimate for on_chip: 558 cycles, 2.23e-06 s, limited by kernel"
    assert ["memory", "bytes", "32,768"] in map(str.split, lines)
    board = "on_chip, kernels=2, clock_hz=1e8"
    found = report("run", "-", "--estimate", "--assembly", "--board", board, stdin=ONE_GATE)
    assert found["estimate"]["seconds"] == pytest.approx((256 + 46) / 1e8)
    assert ".measure" not in found["assembly"]


@pytest.mark.parametrize("qubits", [40, 4096])
def test_an_estimate_needs_no_state_and_no_parameters(qubits):
    text = HEADER_3 + f"input float a;\nqubit[{qubits}] q;\nrx(a) q[0];"
    found = report("run", "-", "--estimate", stdin=text)["estimate"]
    assert (found["cycles"], found["fits"]) == (2 ** (qubits - 1) + 46, False)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (FIGURE_7, [], "<stdin>:8: the table has 0 constants"),
        (FLIP + "addi a0, a0 ; a note", [], "<stdin>:5: addi takes"),
        ("Loop: j Loop", ["--max-steps", 9], "<stdin>:1: the program is still running"),
        ("Kick: nop", [], "the program has no qubits"),
        (FLIP.replace("qubits 3", "qubits 90") + ".save", [], "Insufficient memory"),
        (FLIP, ["-d", "tokyo"], "this is assembly"),
        (FLIP, ["--board", "aws_f1"], "--board needs --estimate"),
        (
            FLIP,
            ["--estimate", "--board", "zybo"],
            "'on_chip', 'aws_f1', 'alveo_u50', 'rtl', got 'zybo'",
        ),
        (FLIP, ["--estimate", "--board", "aws_f1,8"], "expected a change"),
        (FLIP, ["--estimate", "--board", "aws_f1,cores=8"], "got 'cores'"),
        (FLIP, ["--estimate", "--board", "aws_f1,kernels=many"], "kernels must be an integer"),
        (TOFFOLI, ["--max-steps", 9], "--max-steps is for assembly"),
        (TOFFOLI, ["--assembly", "--noise"], "has no --noise"),
        (TOFFOLI + "h q;", ["--estimate"], "a measurement before its end"),
        (ONE_GATE + "rx(1) q[0];", ["--precision", "exact"], "the gate 'rx(1)'"),
    ],
)
def test_mistakes(text, options, message):
    assert message in mistake("run", "-", *options, stdin=text)


def test_the_suffix_settles_what_the_content_does_not(tmp_path):
    (tmp_path / "typo.S").write_text("lii a0, 1")
    assert "typo.S:1: unknown instruction 'lii'" in mistake("run", tmp_path / "typo.S")


def test_assembly_is_not_routed():
    assert "only `qstack run` takes" in mistake("transpile", "-", "-d", "tokyo", stdin=FLIP)
