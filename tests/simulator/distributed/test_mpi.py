import json

import pytest

from tests.simulator.distributed import on_ranks
from tests.simulator.distributed.launching import launch

PREAMBLE = """
import sys
from mpi4py import MPI
from qiskit import QuantumCircuit
from qiskit_qstack.simulator import QStackSimulator
comm = MPI.COMM_WORLD
backend = QStackSimulator(comm=comm)
"""


# One test for all the checks, so that parallel test runners do not each launch the ranks.
@pytest.mark.parametrize("ranks", [2, 4])
def test_every_check_passes_on_every_rank(ranks, tmp_path):
    report = tmp_path / "report.json"
    finished = launch(ranks, "-m", on_ranks.__name__, report)
    assert finished.returncode == 0, finished.stderr
    assert json.loads(report.read_text()) == [dict.fromkeys(on_ranks.CHECKS, "")] * ranks, (
        finished.stderr
    )


def test_an_uncaught_error_ends_ranks_that_wait_elsewhere():
    finished = launch(2, "-c", PREAMBLE + "assert comm.rank == 0, 'no such file'\ncomm.Barrier()")
    assert finished.returncode != 0
    assert "no such file" in finished.stderr
    assert "imeout" not in finished.stderr


def test_an_exit_status_ends_ranks_that_wait_elsewhere():
    script = "comm.rank and sys.exit('no such file')\ncomm.Barrier()"
    finished = launch(2, "-m", "mpi4py", "-c", PREAMBLE + script)
    assert finished.returncode != 0
    assert "no such file" in finished.stderr
    assert "imeout" not in finished.stderr


def test_a_rank_that_exits_frees_the_others():
    script = """
if comm.rank == 1:
    sys.exit()
for _ in range(2):
    print(backend.run(QuantumCircuit(1))._future.exception())
"""
    finished = launch(2, "-c", PREAMBLE + script)
    assert finished.returncode == 0, finished.stderr
    assert finished.stdout.count("rank 1 has exited") == 2


def test_an_error_before_the_simulator_is_made_ends_the_job():
    script = """
import qiskit_qstack.simulator as simulator
from mpi4py import MPI
assert MPI.COMM_WORLD.rank == 0, 'no such file'
simulator.QStackSimulator(comm=MPI.COMM_WORLD)
"""
    finished = launch(2, "-c", script, seconds=100)
    assert finished.returncode != 0
    assert "no such file" in finished.stderr
    assert "imeout" not in finished.stderr
