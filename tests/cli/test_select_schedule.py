import pytest

from qiskit_qstack.library import DistSelectGate, heisenberg_hamiltonian
from qiskit_qstack.surgery import Floorplan, Source, count_resources, partition, recommend, schedule
from tests.cli.running import mistake, qstack, report

MODEL = heisenberg_hamiltonian((2, 3))
SELECT = ("select", "--lattice", "2x3", "--schedule")


def test_every_option_reaches_the_schedule():
    options = (
        "-l 2 --strategy greedy --factories 3 --factory-period 4 --factory-buffer 5 --seed 7 "
        "--factory-failure 0.3 --reaction-time 2 --window 40 --uncompute measurement"
    )
    (row,) = report(*SELECT, *options.split())["schedules"]
    circuit = DistSelectGate(MODEL, 2).to_circuit(uncompute="measurement")
    magic = Source(period=4, buffer=5, failure=0.3)
    floorplan = Floorplan.fit(circuit.num_qubits, factories=3, magic=magic)
    plan = schedule(circuit, floorplan, strategy="greedy", reaction_time=2, window=40, seed=7)
    assert (row["beats"], row["stalls"]) == (plan.beats, plan.stalls)


def test_the_budget_picks_the_parallelism():
    options = ("--max-qubits", 40, "--factories", 20, "--strategy", "greedy")
    found = report(*SELECT, *options)
    best = recommend(MODEL, qubits=40, factories=20, strategy="greedy")
    assert {row["parallelism"]: row["beats"] for row in found["schedules"]} == best.beats
    assert found["recommended_parallelism"] == best.parallelism > 0
    line = f"Fastest: l = {best.parallelism}, {best.schedule.beats:,} beats"
    assert line in qstack(*SELECT, *options).stdout


def test_several_chips():
    found = report(*SELECT, "--nodes", 2, "--link-period", 30, "--strategy", "greedy")
    parts = partition(MODEL, 2)
    circuit, nodes = parts.distribute()
    row = found["schedules"][0]
    assert row["parallelism"] == 1
    assert row["bell_pairs"] == count_resources(circuit, nodes=nodes).non_local_operations
    assert row["beats"] > 30 * row["bell_pairs"]
    assert found["partition"]["term_order"] == list(parts.term_order)


def test_plot(tmp_path):
    image = tmp_path / "schedule.svg"
    assert qstack(*SELECT, "-l", 2, "--plot-schedule", image, "--beat", 17).exit_code == 0
    assert all(text in image.read_text() for text in ("Throughput", "Stalls by cause", "Beat 17"))
    image.unlink()
    error = mistake(*SELECT, "-l", 0, "--plot-schedule", image, "--beat", 10**6)
    assert "--beat must be an integer from 0 to" in error
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--max-qubits 5", "--max-qubits must be at least 16, got 5"),
        ("--factory-period 3", "--factory-period needs --factories"),
        ("--link-failure 0.5", "--link-failure needs --nodes"),
        ("--beat 3", "--beat needs --plot-schedule"),
        ("--plot-schedule a.gif", "--plot-schedule must end in"),
        ("--nodes 7", "--nodes must be an integer from 1 to 6"),
        ("--nodes 4 -l 1", "parallelism must be an integer of at least 2"),
        ("--nodes 2 -l 1 -o a.qasm", "leave out --nodes"),
        ("-l 1 -o -", "would both print"),
        ("--factories 1 --factory-failure nan", "failure"),
    ],
)
def test_mistakes(options, message):
    assert message in mistake(*SELECT, *options.split())


def test_machine_options_need_the_schedule():
    assert "--factories needs --schedule" in mistake("select", "--lattice", 4, "--factories", 2)


def test_a_phase_that_needs_synthesis_is_priced_within_a_stated_error():
    arguments, terms = ("select", "-", "--schedule", "-l", 0), "0.3+0.4j XX\n1 ZZ\n"
    (row,) = report(*arguments, stdin=terms)["schedules"]
    assert 0 < row["synthesis_error"] <= 1e-3
    assert "synthesis error" in qstack(*arguments, stdin=terms).stdout
