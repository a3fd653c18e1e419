import pytest
from qiskit import qasm2, qasm3, qpy
from qiskit.quantum_info import SparsePauliOp

from qiskit_qstack.library import DistSelectGate, heisenberg_hamiltonian
from tests.cli.running import mistake, qstack, report
from tests.library.oracles import assert_selects, toffoli_depth

TEXT = "0.5 XXI\n-0.25 IYZ\n(0.1+0.3j) ZIZ\n"
OPERATOR = SparsePauliOp(["XXI", "IYZ", "ZIZ"], [0.5, -0.25, 0.1 + 0.3j])


def test_figures_are_those_of_the_built_circuits():
    found = report("select", "--lattice", "3x4")
    assert (found["terms"], found["index_qubits"], found["target_qubits"]) == (72, 7, 12)
    assert found["one_norm"] == 72
    assert len(found["costs"]) == 8
    for level, cost in enumerate(found["costs"]):
        circuit = DistSelectGate(heisenberg_hamiltonian((3, 4)), level).definition
        assert cost == {
            "parallelism": level,
            "qubits": circuit.num_qubits,
            "gates": circuit.size(),
            "toffolis": circuit.count_ops()["ccx"],
            "t_gates": 2 * circuit.count_ops()["ccx"],
            "rotations": 0,
            "depth": circuit.depth(),
            "toffoli_depth": toffoli_depth(circuit),
        }


def test_open_lattice_with_a_promise():
    found = report("select", "--lattice", 4, "--open", "--assume-valid-index", "-l", 2, "-l", 0)
    assert [(c["parallelism"], c["toffolis"]) for c in found["costs"]] == [(0, 14), (2, 14)]


def test_table():
    lines = qstack("select", "-", stdin=TEXT).stdout.splitlines()
    assert lines[0] == "standard input: 3 terms on 3 qubits, 2 index qubits, 1-norm 1.06623"
    assert "rotations" in lines[2]
    assert [line.split()[0] for line in lines[2:]] == ["l", "0", "1", "2"]


@pytest.mark.parametrize("suffix", ["qasm", "qasm3", "qpy"])
def test_export(tmp_path, suffix):
    path = tmp_path / f"select.{suffix}"
    assert qstack("select", "-", "-l", 1, "-o", path, stdin=TEXT).exit_code == 0
    if suffix == "qpy":
        with path.open("rb") as file:
            (circuit,) = qpy.load(file)
    elif suffix == "qasm3":
        circuit = qasm3.load(path)
    else:
        circuit = qasm2.load(path, custom_instructions=qasm2.LEGACY_CUSTOM_INSTRUCTIONS)
    assert_selects(circuit, OPERATOR, 2)


def test_measured_circuit_on_standard_output():
    result = qstack("select", "-", "-l", 0, "-o", "-", "--uncompute", "measurement", stdin=TEXT)
    assert qasm3.loads(result.stdout).count_ops()["if_else"] == 2


@pytest.mark.parametrize(("suffix", "start"), [("png", b"\x89PNG"), ("SVG", b"<?xml")])
def test_plot(tmp_path, suffix, start):
    source, image = tmp_path / "$^$.txt", tmp_path / f"costs.{suffix}"
    source.write_text(TEXT if suffix == "png" else "1 I")
    assert qstack("select", source, "--plot", image).exit_code == 0
    assert image.read_bytes().startswith(start)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "either FILE or --lattice"),
        ("a.txt --lattice 4", "either FILE or --lattice"),
        ("missing.txt", "missing.txt: No such file"),
        ("a.txt --open", "--open describes a lattice"),
        ("--lattice 4y4", "shape such as 16 or 32x32, got '4y4'"),
        ("--lattice 0x4", "at least 1, got 0"),
        ("--lattice 1000x1000", "at most 1,048,576 terms, got about 6,000,000"),
        ("--lattice 4 -l 5", "parallelism must be an integer from 0 to 4, got 5"),
        ("--lattice 4 -o out.qasm", "exactly one --parallelism, got 0"),
        ("--lattice 4 -l 0 -o - --json", "would both print"),
        ("--lattice 4 --uncompute measurement", "give --output"),
        ("--lattice 4 --plot out.txt", "--plot must end in"),
        ("--lattice 4 -l 0 -o no/out.qasm", "no/out.qasm: No such file"),
        ("--lattice 4 -l 0 -o out --format qasm2 --uncompute measurement", "cannot write out"),
    ],
)
def test_mistakes(arguments, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert message in mistake("select", *arguments.split())
    assert not list(tmp_path.iterdir())
