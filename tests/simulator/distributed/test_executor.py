import copy
import threading
from concurrent.futures import CancelledError, ThreadPoolExecutor

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.providers import JobStatus
from qiskit_aer import AerError
from qiskit_aer.noise import NoiseModel, depolarizing_error

from qiskit_qstack.simulator import QStackSimulator, compile_program
from tests.simulator.distributed.cluster import local_client, lose_a_worker
from tests.simulator.support import random_pair

THETA = Parameter("theta")


def mixed_job(**options):
    """Nine experiments: plain, swept, saving, and one that does not fit the memory."""
    swept = QuantumCircuit(3, name="swept")
    swept.ry(2 * THETA + 1, 0)
    swept.cx(0, [1, 2])
    saving = random_pair(5, 20, 1)[0]
    saving.save_statevector()
    wide = QuantumCircuit(50)
    wide.save_statevector()
    circuits = [random_pair(4, 15, 0)[0], swept, wide, saving, random_pair(6, 15, 2)[0]]
    for number, circuit in enumerate(circuits):
        circuit.name = f"circuit {number}"
        circuit.measure_all()
    noise = NoiseModel()
    noise.add_all_qubit_quantum_error(depolarizing_error(0.2, 2), "cx")
    binds = [{}, {THETA: np.linspace(0, 1, 5)}, {}, {}, {}]
    backend = copy.deepcopy(QStackSimulator(noise_model=noise, seed_simulator=5, **options))
    return backend.run(circuits, binds, shots=40, memory=True)


def assert_as_local(job):
    result, local = job.result(), mixed_job().result()
    assert (result.status, result.job_id) == ("PARTIAL COMPLETED", job.job_id())
    assert job.status() is JobStatus.DONE
    assert len(result.results) == 9
    for got, expected in zip(result.results, local.results, strict=True):
        assert (got.header, got.success) == (expected.header, expected.success)
        assert got.seed_simulator == expected.seed_simulator
        assert got.data.to_dict() == expected.data.to_dict()
        assert got.metadata.get("noise") == expected.metadata.get("noise")


class Counting(ThreadPoolExecutor):
    submitted = 0

    def submit(self, *arguments):
        self.submitted += 1
        return super().submit(*arguments)


@pytest.mark.parametrize(("size", "chunks"), [(None, 1), (1, 9), (2, 5), (4, 3), (100, 1)])
def test_a_job_is_cut_into_chunks(size, chunks):
    with Counting(2) as executor:
        job = mixed_job(executor=executor, max_job_size=size)
        assert (executor.submitted, job.executor()) == (chunks, executor)
        assert_as_local(job)


def test_dask_gives_the_local_results_even_if_a_worker_is_lost(tmp_path):
    exact = QuantumCircuit(2)
    exact.h(0)
    exact.cs(0, 1)
    with local_client(tmp_path) as client:
        jobs = [mixed_job(executor=client, max_job_size=size) for size in (2, 2, None)]
        jobs[0].cancel()  # Its twin must go on.
        assert_as_local(jobs[1])
        assert_as_local(jobs[2])
        remote, local = (
            QStackSimulator(precision="exact", executor=one).run_program(compile_program(exact))
            for one in (client.get_executor(), None)
        )
        assert remote.get_statevector() == local.get_statevector()

        lose_a_worker(
            client,
            tmp_path / "lost",
            "qiskit_qstack.simulator._distributed.executor",
            "run_experiments",
        )
        assert_as_local(mixed_job(executor=client, max_job_size=1))
        assert (tmp_path / "lost").exists()


def test_timeout_and_cancel():
    endless = QuantumCircuit(1, 1)
    with endless.while_loop((0, 0)):
        endless.measure(0, 0)
    with ThreadPoolExecutor(1) as executor:
        job = QStackSimulator(executor=executor, max_job_size=1).run([endless] * 3, shots=1)
        with pytest.raises(TimeoutError):
            job.result(timeout=0.01)
        assert job.status() is JobStatus.RUNNING
        assert job.cancel()
        assert job.status() is JobStatus.CANCELLED
        with pytest.raises(CancelledError):
            job.result()


def test_jobs_do_not_wait_for_each_other():
    release = threading.Event()
    with ThreadPoolExecutor(1) as blocked, ThreadPoolExecutor(1) as free:
        blocked.submit(release.wait)
        first = mixed_job(executor=blocked)
        assert_as_local(mixed_job(executor=free))
        release.set()
        assert_as_local(first)


def test_an_error_in_a_chunk_is_raised():
    circuit = QuantumCircuit(1)
    circuit.rx(THETA, 0)
    with ThreadPoolExecutor(1) as executor:
        backend = QStackSimulator(executor=executor, max_job_size=1)
        job = backend.run(circuit.measure_all(inplace=False), [{THETA: [0, np.inf, 1]}])
        with pytest.raises(AerError, match="finite"):
            job.result()
        assert job.status() is JobStatus.ERROR
        assert backend.run([]).result().results == []


def test_bad_options_are_named():
    with pytest.raises(TypeError, match="executor must be"):
        QStackSimulator(executor=ThreadPoolExecutor)
    with pytest.raises(ValueError, match="max_job_size must be"):
        QStackSimulator().run(QuantumCircuit(1), max_job_size=0)
