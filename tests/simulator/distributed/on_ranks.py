"""Checks that every rank runs. One launch runs them all, since starting ranks is slow."""

import copy
import json
import re
import resource
import sys
import traceback
from contextlib import contextmanager
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.circuit.classical import expr
from qiskit.primitives import BackendSamplerV2
from qiskit.quantum_info import (
    Pauli,
    SparsePauliOp,
    Statevector,
    partial_trace,
    random_quantum_channel,
    random_statevector,
    random_unitary,
)
from qiskit_aer import AerError
from qiskit_aer.noise import NoiseModel, ReadoutError, amplitude_damping_error, depolarizing_error

from qiskit_qstack._common.simd import available_simd
from qiskit_qstack.simulator import EstimatorV2, QStackSimulator, SamplerV2, compile_program
from qiskit_qstack.simulator._backend.options import ranks_of
from tests.simulator.distributed.launching import ROOT
from tests.simulator.support import (
    GATES,
    assert_distribution,
    assert_state,
    exact_distribution,
    int_counts,
    random_pair,
    run,
)

CHECKS = {}
NARROW = (*GATES, "diagonal")


def check(function):
    CHECKS[function.__name__] = function
    return function


def divided(comm, circuit, binds=None, **options):
    result = run(circuit, binds, comm=comm, **options)
    assert all(2 ** one.metadata["global_qubits"] == comm.size for one in result.results)
    return result


def assert_same_shots(comm, circuit, **options):
    together = divided(comm, circuit, memory=True, **options)
    assert together.data()["memory"] == run(circuit, memory=True, **options).data()["memory"]
    return together


@contextmanager
def short_messages(comm):
    """Makes small states take many messages, as large ones do."""
    link = ranks_of(comm).link
    with mock.patch.multiple(link, outbox=link.outbox[:256], inbox=link.inbox[:256]):
        yield


def layers(qubits, depth=2, clbits=0, seed=0):
    rng, circuit = np.random.default_rng(seed), QuantumCircuit(qubits, clbits)
    for layer in range(depth + 1):
        for qubit in range(qubits - 1 if layer else 0):
            circuit.cx(qubit, qubit + 1)
        for qubit in range(qubits):
            circuit.u(*rng.uniform(0.4, 2.6, 3), qubit)
    return circuit


def measured(circuit):
    return circuit.measure_all(inplace=False)


def traffic(comm, circuit):
    return divided(comm, measured(circuit), shots=1).results[0].metadata["bytes_exchanged"]


@check
def states_match_qiskit(comm):
    for seed, (qubits, length) in enumerate([(9, 12), (9, 60), (10, 30), (12, 70)]):
        circuit, expected = random_pair(qubits, length, seed, NARROW)
        for simd in available_simd():
            with mock.patch.dict("os.environ", QSTACK_SIMD=simd), short_messages(comm):
                assert_state(circuit, expected, comm=comm, blocking_qubits=6 * (seed % 2))
                assert_state(circuit, expected, "single", comm=comm)


@check
def wide_gates_and_small_states(comm):
    assert_state(*random_pair(12, 12, 5, ("unitary", "diagonal", "h")), comm=comm)
    for qubits in (1, 4, 7):
        circuit = layers(qubits)
        circuit.unitary(random_unitary(2**qubits, seed=1), range(qubits))
        assert_state(circuit, comm=comm)


@check
def samples_equal_those_of_one_process(comm):
    for qubits, shots in [(8, 1), (9, 3000), (14, 5), (19, 200)]:
        assert_same_shots(comm, measured(layers(qubits, 3)), shots=shots, max_parallel_threads=2)
    for seed in range(3):  # Sparse states, in which some ranks hold nothing.
        circuit, _ = random_pair(13, 14, seed, ("h", "cx", "ccx", "swap", "cry"))
        assert_same_shots(comm, measured(circuit), shots=50)


@check
def measurements_and_control_flow(comm):
    circuit = layers(8, clbits=4)
    circuit.measure(7, 0)
    with circuit.if_test((0, 1)):
        circuit.ch(0, 6)
    circuit.reset(6)
    circuit.cx(5, 7)
    circuit.cry(1.0, 7, 6)
    circuit.measure([6, 7, 0], [1, 2, 3])
    result = assert_same_shots(comm, circuit, shots=2000)
    assert_distribution(int_counts(result), exact_distribution(circuit))

    loop = layers(10, clbits=1)
    with loop.while_loop((0, 0)):
        loop.rxx(1.5, 2, 9)
        loop.measure(9, 0)
    assert_same_shots(comm, measured(loop), shots=20)


@check
def branches_that_are_replayed(comm):
    circuit = layers(17, 1, clbits=2)
    for clbit, qubit in enumerate([16, 15]):
        circuit.measure(qubit, clbit)
        circuit.rxx(1.0, 3, qubit)
    share = 16 * 2**17 // comm.size
    assert_same_shots(comm, measured(circuit), shots=12, max_memory_mb=3)
    with mock.patch("qiskit_qstack.simulator._engines.kernels._COPY_BYTES", share // 2):
        assert_same_shots(comm, measured(circuit), shots=12)


@check
def noise(comm):
    model = NoiseModel()
    model.add_all_qubit_quantum_error(amplitude_damping_error(0.1), "u")
    model.add_all_qubit_quantum_error(depolarizing_error(0.05, 2), "cx")
    model.add_all_qubit_readout_error(ReadoutError([[0.9, 0.1], [0.2, 0.8]]))
    circuit = layers(11, 1)
    circuit.append(random_quantum_channel(4, seed=1).to_instruction(), [10, 4])
    circuit.save_expectation_value(Pauli("XZ"), [9, 10])
    together = assert_same_shots(comm, measured(circuit), noise_model=model, shots=25)
    alone = run(measured(circuit), noise_model=model, shots=25)
    assert together.data()["expectation_value"] == pytest.approx(alone.data()["expectation_value"])

    few = measured(layers(3))  # Each rank follows the density matrix.
    counts = run(few, noise_model=model, comm=comm).get_counts()
    assert counts == run(few, noise_model=model).get_counts()


@check
def expectation_values(comm):
    rng = np.random.default_rng(1)
    for qubits, length in [(8, 40), (11, 60), (11, 9)]:
        circuit, state = random_pair(qubits, length, length, NARROW)
        labels = [
            "".join(rng.choice(list("IXYZ"), qubits, p=[identity, *[(1 - identity) / 3] * 3]))
            for identity in [0.8, 0.25] * 8
        ]
        labels += ["X" * qubits, "Y" * qubits, "XY" + "X" * (qubits - 2)]
        expected = [state.expectation_value(Pauli(label)).real for label in labels]
        for precision, tolerance in [("double", 1e-12), ("single", 1e-5)]:
            options = {"backend_options": {"comm": comm, "precision": precision}}
            with short_messages(comm):
                result = EstimatorV2(options=options).run([(circuit, labels)]).result()
            np.testing.assert_allclose(result[0].data.evs, expected, atol=tolerance)


@check
def other_saves(comm):
    for length in (8, 50):
        circuit, state = random_pair(10, length, 2, NARROW)
        operator = SparsePauliOp(["XZY", "ZIZ", "YYX"], [0.5, -1, 2])
        circuit.save_probabilities([9, 0, 8, 5])
        circuit.save_expectation_value_variance(operator, [9, 8, 1])
        circuit.save_density_matrix([2, 8, 9])
        circuit.save_amplitudes([0, 5, 600, 1023])
        data = divided(comm, circuit).data()
        mean, square = (state.expectation_value(operator.power(n), [9, 8, 1]) for n in (1, 2))
        for label, expected in {
            "probabilities": state.probabilities([9, 0, 8, 5]),
            "expectation_value_variance": [mean.real, (square - mean**2).real],
            "density_matrix": partial_trace(state, [0, 1, 3, 4, 5, 6, 7]).data,
            "amplitudes": state.data[[0, 5, 600, 1023]],
        }.items():
            np.testing.assert_allclose(np.asarray(data[label]), expected, atol=1e-12)


@check
def prepared_states(comm):
    whole, part = random_statevector(2**9, seed=1), random_statevector(8, seed=2)
    circuit = layers(9)
    circuit.set_statevector(whole)
    circuit.h(8)
    assert_state(circuit, whole.evolve(GATES["h"], [8]), comm=comm)
    circuit = QuantumCircuit(9).compose(layers(6), range(6))
    circuit.initialize(part, [6, 7, 8])
    with short_messages(comm):
        assert_state(circuit, Statevector(layers(6)).expand(part), comm=comm)
    circuit = layers(9)
    circuit.initialize(part, [8, 1, 7])
    assert_same_shots(comm, measured(circuit), shots=40)


@check
def binds_programs_and_primitives(comm):
    theta, circuit = Parameter("theta"), layers(9)
    circuit.rxx(theta, 0, 8)
    binds = [{theta: [0.1, 1.0, 2.0]}]
    assert divided(comm, measured(circuit), binds).get_counts() == (
        run(measured(circuit), binds).get_counts()
    )
    backend = copy.deepcopy(QStackSimulator(comm=comm, seed_simulator=3))
    state = backend.run_program(compile_program(circuit), {theta: [1.0]}).get_statevector()
    np.testing.assert_allclose(
        state.data, Statevector(circuit.assign_parameters([1.0])), atol=1e-12
    )

    pubs = [(measured(circuit), [angle]) for angle in (0.5, 1.5)]
    jobs = [SamplerV2.from_backend(backend).run([pub]) for pub in pubs]
    for job, pub in zip(jobs, pubs, strict=True):
        assert job.result()[0].data.meas == SamplerV2(seed=3).run([pub]).result()[0].data.meas
    together, alone = (
        BackendSamplerV2(backend=one, options={"seed_simulator": 3}).run(pubs).result()[1].data.meas
        for one in (backend, QStackSimulator())
    )
    assert together == alone


@check
def sums_of_parameters_round_alike(comm):
    angles, circuit = [Parameter(f"angle{number}") for number in range(8)], layers(9)
    circuit.rzz(sum((0.3 + number) * angle for number, angle in enumerate(angles)), 0, 8)
    values = np.random.default_rng(1).normal(size=(8, 20))
    divided(comm, measured(circuit), [dict(zip(angles, values, strict=True))], shots=1)


@check
def a_bad_pub_on_one_rank_reaches_all(comm):
    sampler = SamplerV2(options={"backend_options": {"comm": comm}})
    with pytest.raises((ValueError, AerError), match="shots"):
        sampler.run([measured(layers(9))], shots=-1 if comm.rank == 1 else 1).result()


@check
def ranks_agree_without_a_seed(comm):
    backend = QStackSimulator(comm=comm, max_parallel_threads=1 + comm.rank % 2)
    first, second = (backend.run(measured(layers(9))).result() for _ in range(2))
    assert first.get_counts() != second.get_counts()
    assert comm.allgather(second.get_counts()) == [second.get_counts()] * comm.size
    assert (first.metadata["mpi_rank"], first.metadata["num_mpi_processes"]) == (
        comm.rank,
        comm.size,
    )


@check
def controls_and_diagonals_need_no_traffic(comm):
    start = layers(16, 1)
    circuit = start.copy()
    for qubit in range(1, 16):
        circuit.crx(0.3, qubit, 0)
        circuit.rzz(0.4, qubit, qubit - 1)
        circuit.cp(0.5, qubit, (qubit + 5) % 16)
    assert traffic(comm, circuit) <= traffic(comm, start)


@check
def look_ahead_batches_the_exchanges(comm):
    # Each of the 8 layers mixes every qubit; the light cone of a chain lets one exchange do.
    assert traffic(comm, layers(19, 8)) < 2 * 16 * 2**19


@check
def offsets_past_two_gibibytes(comm):
    # Memory where an untouched qubit would be 1 is never used, so this needs little.
    qubits, spots = 27 + comm.size.bit_length(), [0, 7, -3, -2, -1]
    small, circuit = layers(5, 3), QuantumCircuit(qubits)
    circuit.compose(small, [spot % qubits for spot in spots], inplace=True)
    circuit.save_probabilities([spot % qubits for spot in spots])
    result = divided(comm, circuit, enable_truncation=False, max_memory_mb=-1)
    np.testing.assert_allclose(
        result.data()["probabilities"], Statevector(small).probabilities(), atol=1e-12
    )


@check
def memory_stays_near_the_share(comm):
    def peak():
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss << 10

    share, circuit = 64 << 20, layers(21 + comm.size.bit_length(), 1)
    circuit.rxx(1.0, 5, circuit.num_qubits - 1)
    circuit.save_expectation_value(Pauli("X" * circuit.num_qubits), circuit.qubits)
    before = peak()
    divided(comm, measured(circuit), shots=10)
    assert peak() - before < 1.25 * share


@check
def differences_between_ranks_are_refused(comm):
    backend, odd = QStackSimulator(comm=comm), comm.rank == comm.size - 1
    circuit, other = measured(layers(9)), measured(layers(9, seed=int(odd)))
    for circuits, options, reason in [
        (other, {}, "differ in circuit"),
        (circuit, {"seed_simulator": int(odd)}, "differ in seed_simulator"),
        (circuit, {"shots": 5 + odd}, "differ in shots"),
        ([circuit] * (1 + odd), {}, "different lengths"),
    ]:
        with pytest.raises(AerError, match=reason):
            backend.run(circuits, **options).result()
    assert_same_shots(comm, circuit)


@check
def an_error_on_one_rank_reaches_all(comm):
    backend, circuit = QStackSimulator(comm=comm), measured(layers(16, 9))
    with pytest.raises((ValueError, AerError), match="shots must be an integer"):
        backend.run(circuit, shots=-1 if comm.rank == 1 else 1).result()

    with pytest.raises((ZeroDivisionError, AerError), match="division by zero"):
        backend.run(circuit for _ in range(1) if 1 / (comm.rank - 1)).result()

    link = ranks_of(comm).link
    for calls_left, error in [(0, OSError("cable")), (1, MemoryError()), (3, KeyboardInterrupt())]:
        failures = iter([None] * calls_left + [error])

        def exchange(*arguments, failures=failures, real=link.exchange):
            if comm.rank == 1 and (failure := next(failures)):
                raise failure
            real(*arguments)

        with mock.patch.object(link, "exchange", exchange), pytest.raises(BaseException) as caught:  # noqa: PT011
            backend.run(circuit).result()
        expected = "Insufficient memory" if calls_left == 1 else type(error).__name__
        assert expected in repr(caught.value) + str(caught.value)
        assert (comm.rank == 1) != ("rank 1 failed" in str(caught.value))
    assert_same_shots(comm, circuit, shots=10)


@check
def a_failed_circuit_leaves_the_others(comm):
    wide, dividing = measured(layers(45, 1)), layers(9, clbits=1)
    number = dividing.add_var("number", expr.lift(0, expr.lift(200).type))
    dividing.measure(8, 0)
    dividing.cx(0, 8)
    dividing.store(number, expr.div(number, number))
    result = (
        QStackSimulator(comm=comm, method="statevector")
        .run([wide, dividing, measured(layers(9))])
        .result()
    )
    assert [one.success for one in result.results] == [False, False, True]
    assert f"Required memory: {(16 << 25) // comm.size}M" in result.results[0].status


@check
def what_cannot_work_is_refused(comm):
    with pytest.raises(AerError, match="exact"):
        run(measured(layers(2)), comm=comm, precision="exact")
    with pytest.raises(AerError, match="comm and executor"):
        run(measured(layers(2)), comm=comm, executor=mock.Mock())
    with pytest.raises(TypeError, match="comm must be an mpi4py communicator"):
        QStackSimulator(comm=2)
    part = comm.Split(comm.rank == 0)
    if part.size == 3:
        with pytest.raises(ValueError, match="power of two, got 3: start 2 or 4"):
            QStackSimulator(comm=part)
    else:
        assert_same_shots(part, measured(layers(9)))


@check
def groups_run_side_by_side(comm):
    pair = comm.Split(comm.rank // 2)
    backend = copy.deepcopy(QStackSimulator(comm=pair))
    assert_same_shots(backend.options.comm, measured(layers(9, seed=comm.rank // 2)))


@check
def freed_communicators_are_given_back(comm):
    for _ in range(2):
        part = comm.Dup()
        private = ranks_of(part).link._comm
        assert_same_shots(part, measured(layers(9)), shots=5)
        part.Free()
        assert not private
    assert_same_shots(comm, measured(layers(9)), shots=5)


@check
def a_low_thread_level_keeps_jobs_in_the_main_thread(comm):
    backend, circuit = QStackSimulator(comm=comm), measured(layers(9))
    with mock.patch("mpi4py.MPI.Query_thread", return_value=0):
        assert SamplerV2.from_backend(backend).run([circuit]).result()
        with pytest.raises(AerError, match="thread level"):
            BackendSamplerV2(backend=backend).run([circuit]).result()


@check
def the_example_in_the_docs_runs(comm):
    page, names = (ROOT / "docs" / "how-to" / "distribute.md").read_text("utf-8"), {}
    exec(re.search(r"```py\n(.*?)```", page, re.DOTALL)[1], names)
    assert names["result"].results[0].metadata["bytes_exchanged"] > 0


def main(report, *names):
    from mpi4py import MPI

    failures = {}
    for name in names or CHECKS:
        try:
            CHECKS[name](MPI.COMM_WORLD)
            failures[name] = ""
        except (Exception, pytest.fail.Exception):
            failures[name] = traceback.format_exc()
            print(failures[name], file=sys.stderr, flush=True)
    everyone = MPI.COMM_WORLD.gather(failures)
    if everyone:
        Path(report).write_text(json.dumps(everyone))
    MPI.Finalize()


if __name__ == "__main__":
    main(*sys.argv[1:])
