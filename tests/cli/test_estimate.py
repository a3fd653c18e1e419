import json

import pytest
import sinter
from qiskit import qasm2
from qiskit.quantum_info import SparsePauliOp
from qiskit.synthesis import synth_qft_full

from qiskit_qstack.surgery import Machine, estimate, estimate_energy
from tests.cli.running import mistake, qstack, report
from tests.surgery.statistics import statistics

TERMS = [("II", -1.0), ("XX", 0.5), ("ZI", 0.25), ("IZ", 0.125)]
STATS = statistics("good") + statistics("poor", threshold=0.005)


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    qasm2.dump(synth_qft_full(4), "qft.qasm")
    for name in ("model.json", "model.ham"):
        (tmp_path / name).write_text(json.dumps(TERMS))
    (tmp_path / "empty.csv").write_text(sinter.CSV_HEADER)
    rows = [sinter.CSV_HEADER, *(entry.to_csv_line() for entry in STATS)]
    (tmp_path / "stats.csv").write_text("\n".join(rows))


def test_every_option_reaches_the_estimate_of_a_circuit():
    options = (
        "--error-rate 1e-4 --cycle-time 4e-7 --reaction-time 1e-4 --factories 3 "
        "--error-budget 0.01 --synthesis ross_selinger"
    )
    machine = Machine(error_rate=1e-4, cycle_time=4e-7, reaction_time=1e-4, factories=3)
    cost = estimate(synth_qft_full(4), machine, error_budget=0.01, synthesis="ross_selinger")
    assert report("estimate", "qft.qasm", *options.split()) == cost.to_dict()
    assert str(cost) in qstack("estimate", "qft.qasm", *options.split()).output


def test_a_hamiltonian(tmp_path):
    cost = estimate_energy(SparsePauliOp.from_list(TERMS), parallelisms=[1])
    assert report("estimate", "model.json", "-l", 1, "--plot", "plot.svg") == cost.to_dict()
    assert "physical qubits" in (tmp_path / "plot.svg").read_text()
    assert report("estimate", "model.ham", "-l", 1, "--precision", 0.1)["walk_steps"] < 20
    assert "Walk steps" in qstack("estimate", "--lattice", 2, "-l", 0).output


def test_decoders_are_compared():
    arguments = ("estimate", "qft.qasm", "--statistics", "stats.csv")
    found = report(*arguments)["decoders"]
    assert found["good"]["physical_qubits"] < found["poor"]["physical_qubits"]
    assert report(*arguments, "--decoder", "poor") == found["poor"]
    assert f"{found['good']['physical_qubits']:,}" in qstack(*arguments).output


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "qstack estimate --lattice"),
        ("missing.qasm", "missing.qasm"),
        ("qft.qasm --plot a.png", "--plot needs a Hamiltonian"),
        ("qft.qasm --error-rate 0.5", "below the threshold"),
        ("qft.qasm --error-budget nan", "error_budget must"),
        ("qft.qasm --decoder good", "needs --statistics"),
        ("qft.qasm --statistics empty.csv", "got none"),
        ("qft.qasm --statistics stats.csv --decoder best", "'good', 'poor'"),
        ("model.json --statistics stats.csv --plot a.png", "give --decoder"),
        ("model.json --index 0", "--index"),
        ("model.json -l 0 --max-qubits 10", "at least"),
    ],
)
def test_mistakes(arguments, message):
    assert message in mistake("estimate", *arguments.split())
