"""The backend: it compiles circuits, and runs them here, on MPI ranks or on an executor."""

import copy
import uuid
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, NoReturn, Self

from qiskit.circuit import QuantumCircuit
from qiskit.providers import BackendV2, Options
from qiskit.result import Result
from qiskit.transpiler import Target
from qiskit_aer import AerError, AerJob, AerSimulator
from qiskit_aer.backends.aerbackend import AerBackend

from qiskit_qstack import __version__
from qiskit_qstack._common.checks import check_choice
from qiskit_qstack._common.device_noise import device_noise_model
from qiskit_qstack._common.noise import as_noise_model
from qiskit_qstack._native import _simulator
from qiskit_qstack.simulator._backend.binds import (
    Binds,
    from_parameterizations,
    make_tasks,
    value_table,
)
from qiskit_qstack.simulator._backend.job import FinishedJob, QStackJob
from qiskit_qstack.simulator._backend.options import (
    PRECISIONS,
    check_executor,
    check_method_and_device,
    ranks_of,
    resolve_options,
)
from qiskit_qstack.simulator._backend.results import job_result, run_tasks
from qiskit_qstack.simulator._backend.target import (
    METHODS_OF_ANY_WIDTH,
    MOST_QUBITS,
    with_own_methods,
    without_width,
)
from qiskit_qstack.simulator._compiler.builder import Builder
from qiskit_qstack.simulator._compiler.bytecode import Bytecode, InvalidCircuitError
from qiskit_qstack.simulator._compiler.cache import PROGRAMS
from qiskit_qstack.simulator._compiler.compile import Compiler
from qiskit_qstack.simulator._distributed.executor import ExecutorJob
from qiskit_qstack.simulator._engines.choice import available_methods
from qiskit_qstack.simulator._engines.experiments import Task
from qiskit_qstack.simulator._engines.options import RunOptions
from qiskit_qstack.simulator._engines.saved_data import with_final_state
from qiskit_qstack.simulator._machine.program import Program, bytecode_of

if TYPE_CHECKING:
    from qiskit_qstack.simulator._distributed.ranks import Ranks

_NAME = "qstack_simulator"


class QStackSimulator(AerSimulator):
    """A simulator with ``AerSimulator``'s interface and engines of its own.

    It takes Aer's options, noise models and save instructions, and never runs Aer's engine. It is a
    subclass because Aer's and Runtime's primitives replace any other backend by Aer. So those
    primitives, and Qiskit's ``BackendSamplerV2`` and ``BackendEstimatorV2``, run on it.

    Options may be given here, to ``set_options`` or to :meth:`run`. ``shots``, ``memory``,
    ``basis_gates``, ``coupling_map``, ``zero_threshold``, ``chop_threshold``,
    ``enable_truncation``, ``parameterizations`` and ``stabilizer_max_snapshot_probabilities`` are
    as in Aer. Aer's other options are accepted and have no effect, except for those below.

    The environment variable ``QSTACK_SIMD`` forces one set of kernels: baseline, avx2 or avx512.

    Keyword Args:
        method: One of the :mod:`simulation methods <qiskit_qstack.simulator>`. The default,
            "automatic", finds an exact one for each circuit and binding. "extended_stabilizer"
            means the same.
        device: Only "CPU".
        noise_model: A ``NoiseModel``, which each run uses as it is then. A dictionary is read by
            ``NoiseModel.from_dict``; it holds no passes, and so no relaxation of delays.
        seed_simulator: Fixes the shots of each method, whatever the number of threads. Experiment
            i of a job reports its seed, ``seed_simulator + 2113 * i``, so it can be repeated alone.
            Free memory changes the shots only if it changes the method.
        precision: "double" (the default), "single", or "exact" (see :class:`ExactState`). Single
            precision can round away angles and error rates below 1e-5. A circuit with such gates
            runs in double precision on up to 18 qubits, or 9 for a density matrix. A wider one
            gets a ``RuntimeWarning`` if over 1e-5 in all could be lost.
        max_memory_mb: The limit for one circuit, besides the free memory and the cgroup's limit.
            -1 turns the check off. When it is set, branches of shots may fill nearly all of it with
            copies of the state. By default they get 192 MiB plus a sixteenth of the state.
        max_parallel_threads: By default, the cores that the affinity mask and the cgroup allow.
        matrix_product_state_max_bond_dimension: The widest bond. It applies only when that method
            is named, as does the next option.
        matrix_product_state_truncation_threshold: The weight that one cut may drop. Aer's default
            of 1e-16 means none.
        mps_log_data: Logs the bonds after each fused gate, in the metadata.
        fusion_enable: Whether to multiply neighbouring gates together. True by default.
        fusion_max_qubit: The widest fused gate: 3 by default, and at most.
        fusion_threshold: Gates are fused on states of more qubits than this: 11 by default.
        blocking_qubits: The qubits in a tile. The default suits the second-level cache.
        executor: A ``concurrent.futures.Executor`` or a ``dask.distributed.Client``, which runs the
            experiments: one for each circuit and binding.
        max_job_size: The most experiments in one of the executor's tasks. By default, all.
        comm: An mpi4py communicator whose ranks share each statevector. Their number must be a
            power of two. All make the simulator, run the same jobs and get the same results. It
            excludes ``executor`` and exact precision.

    Example:
        >>> from qiskit import QuantumCircuit
        >>> circuit = QuantumCircuit(2)
        >>> _ = circuit.x(0), circuit.cx(0, 1), circuit.measure_all()
        >>> QStackSimulator().run(circuit, shots=100).result().get_counts()
        {'11': 100}
    """

    _BASIS_GATES = with_own_methods(AerSimulator._BASIS_GATES)
    _CUSTOM_INSTR = with_own_methods(AerSimulator._CUSTOM_INSTR)

    def __init__(
        self,
        configuration: Any = None,
        properties: Any = None,
        provider: Any = None,
        target: Any = None,
        **backend_options: Any,
    ) -> None:
        if isinstance(configuration, BackendV2):
            raise TypeError("to simulate a device, call QStackSimulator.from_backend(backend)")
        method = backend_options.pop("method", None) or "automatic"
        self._has_own_configuration = configuration is None
        self._wide_target: tuple[list[str], Target] | None = None  # With the gates that it lists.
        super().__init__(
            configuration, properties, provider, target, method=method, **backend_options
        )
        name = _NAME if configuration is None else configuration.backend_name
        self.name = self._configuration.backend_name = name.replace("aer_simulator", _NAME)
        self.backend_version = self._configuration.backend_version = __version__
        if configuration is None:
            self.description = "A simulator with noise, and a method for each kind of circuit"

    @classmethod
    def _default_options(cls) -> Options:
        options = super()._default_options()
        options.update_options(comm=None)
        return options

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        # Runtime's local mode copies its backend. The copy uses the same ranks or executor.
        for shared in (self._options.comm, self._options.executor):
            memo[id(shared)] = shared
        twin = memo[id(self)] = copy.copy(self)
        twin.__dict__.update(copy.deepcopy(vars(self), memo))
        return twin

    @classmethod
    def from_backend(cls, backend: BackendV2, **options: Any) -> "QStackSimulator":
        """Return a simulator with a backend's gates, couplings and, unless one is given, noise.

        With noise, it refuses a standard gate that the device lacks, since that gate would run
        without error. Errors are built only for the qubits in use, but reading or editing
        ``options.noise_model`` builds them all.

        Args:
            backend: A simulator, whose ``noise_model`` is used even if it is None. Or a device,
                whose noise is its ``noise_model`` option, or else is made from its calibration.
            **options: As for the constructor.
        """
        if isinstance(backend, BackendV2) and "noise_model" not in options:
            options["noise_model"] = _noise_of(backend)
        simulator: QStackSimulator
        if isinstance(backend, BackendV2) and backend.coupling_map is None:
            simulator = cls(target=backend.target, **options)
        else:
            simulator = super().from_backend(backend, **options)
        # A simulator that stands for no device runs every gate, whatever its Target lists.
        simulator._runs_any_gate = isinstance(backend, AerBackend) and not _is_device(backend)
        return simulator

    def _takes_any_width(self) -> bool:
        return (
            self._has_own_configuration
            and self._target is None
            and self.options.method in METHODS_OF_ANY_WIDTH
            and self._options_configuration.keys().isdisjoint(("n_qubits", "coupling_map"))
        )

    @property
    def target(self) -> Target:
        """Aer's target for the method. Its ``num_qubits`` is None where any width may run."""
        if not self._takes_any_width():
            return super().target
        names = self.configuration().basis_gates
        if self._wide_target is None or self._wide_target[0] != names:
            self._wide_target = names, without_width(super().target)
        return self._wide_target[1]

    @property
    def num_qubits(self) -> int:
        """The widest circuit that ``transpile`` accepts: 100,000 where any width may run."""
        return int(self.target.num_qubits or MOST_QUBITS)

    def available_methods(self) -> tuple[str, ...]:
        """Return the values that ``method`` may have."""
        return available_methods()

    def available_devices(self) -> tuple[str, ...]:
        """Return the values that ``device`` may have."""
        return ("CPU",)

    def set_option(self, key: str, value: Any) -> None:
        """Set one of Aer's options; None restores its default."""
        check_method_and_device(key, value)
        if key == "precision" and value is not None:
            check_choice(key, value, PRECISIONS)
        if key == "noise_model":
            value = as_noise_model(value)
        if key == "executor":
            check_executor(value)
        if key == "comm":
            ranks_of(value)
        if key == "memory":  # Aer would take it for the configuration's field of that name.
            self._options.memory = value
            return
        name: str = self.name
        super().set_option(key, value or "automatic" if key == "method" else value)
        self.name = name
        if key == "method" and self.options.method in METHODS_OF_ANY_WIDTH:
            self._options_configuration.pop("n_qubits", None)  # Aer's limit for that method.

    def clear_options(self) -> None:
        """Restore every option's default."""
        super().clear_options()
        self.set_option("method", None)

    def run(
        self,
        circuits: QuantumCircuit | Iterable[QuantumCircuit],
        parameter_binds: Sequence[Binds] | None = None,
        **run_options: Any,
    ) -> AerJob:
        """Compile circuits and start running them in the background.

        Jobs run one after another. With an ``executor`` they run there, and with ``comm`` they have
        run when this returns. A circuit may hold:

        - Any operation with a definition, a matrix or a synthesis plugin, under any controls. One
          that runs through its definition is as exact as Qiskit's synthesis: ``StatePreparation``
          can lose an amplitude of 5e-10, and a noisy controlled ``UnitaryGate`` be off by 3e-10.
        - Measurements anywhere, resets, ``initialize``, ``set_statevector``, channels, quantum and
          readout errors, delays, and a device's ``measure_2``, ``reset_2`` and ``measure_reset``.
        - All of Qiskit's control flow, ``box``, ``store``, and Aer's ``mark`` and ``jump``.
        - Expressions on ``Bool``, ``Uint`` and ``Float``. Integers wrap around. Division by zero or
          an index out of range fails the circuit.
        - Aer's saves, with ``pershot``, ``conditional`` and ``unnormalized``. ``save_statevector``
          makes no copy if only final measurements follow it.

        Beyond Aer's entries, an experiment's metadata may have:

        - ``engine_reason``: why its ``method`` ran.
        - ``parts``: the parts that ran apart. ``method`` is then that of the widest.
        - ``saves_are_sampled``: whether saves are means over the shots.
        - ``matrix_product_state_discarded_weight`` and ``matrix_product_state_largest_bond``: the
          worst of any shot.
        - ``global_qubits`` and ``bytes_exchanged``: how many qubits selected the MPI rank, and the
          traffic of all ranks. The job's metadata has ``num_mpi_processes`` and ``mpi_rank``.

        Some of Aer's entries differ:

        - ``fusion`` has this simulator's defaults, and lacks ``cost_factor``, ``time_taken`` and
          ``output_ops``. ``applied`` says that the state is large enough for fusion. ``method`` is
          "superop" for a density matrix, and ``parallelization`` is 1.
        - ``parallel_shots`` and ``parallel_state_update`` are the most threads that may divide the
          shots or the state. ``parallel_experiments`` is 1.
        - ``num_qubits`` and ``active_input_qubits`` leave out a qubit on which a saved Pauli is I,
          unless it influences the others.
        - ``cacheblocking``, ``sample_measure_time`` and ``time_taken_parameter_binding`` are
          absent.

        Args:
            circuits: One circuit or several. They need no transpiling, unless this simulator was
                made with :meth:`from_backend`. Later changes to them do not affect the job.
            parameter_binds: For each circuit, a dictionary from its parameters to lists of values.
                The result has an experiment for each set of values, circuit by circuit.
            **run_options: Options for this run only. Unknown ones are ignored, as in Aer.

        Returns:
            The job. ``cancel()`` stops it even while it runs, and so does Ctrl-C during
            ``result()``. ``progress()`` estimates the fraction that is done.

            As in Aer, ``result()`` raises for an unknown instruction, an input variable, or a
            ``Duration`` in a condition. A circuit that needs another method or more memory only
            lacks ``success``, and the job's other circuits run.

        Raises:
            ValueError: If an option is out of range.
            TypeError: If an option or a circuit has the wrong type.
            AerError: If the method or the device is not available.

        Note:
            Two quirks of Aer's results are kept:

            - If all shots are sampled from one state, a save counts them as one. A ``pershot`` list
              then has one entry, and an ``unnormalized`` sum one term. The metadata's
              ``measure_sampling`` says so. It is false with gate noise, control flow, ``store``, a
              reset, or ``initialize`` from a string or an integer.
            - ``get_counts`` and ``get_memory`` cut outcomes by the sizes of the registers, which
              loses or misplaces bits if some clbits lie outside them. ``result.data()["counts"]``
              is always right: bit i of its hexadecimal keys is clbit i.
        """
        with preparing(self, run_options):
            listed = list(circuits) if isinstance(circuits, Iterable) else [circuits]
        job_id = str(uuid.uuid4())
        identity = self._identity(job_id)

        def compiled(options: RunOptions) -> list[Task]:
            return self._make_tasks(*_with_binds(listed, parameter_binds, run_options), options)

        if (ranks := self._ranks(run_options)) is not None:
            outcome = ranks.run_now(partial(self._run_now, compiled, run_options, identity))
            if not isinstance(outcome.exception(), AerError | None):
                outcome.result()
            return FinishedJob(self, job_id, listed, outcome)

        options = resolve_options(self.options, run_options)
        job: AerJob
        try:
            tasks = compiled(options)
        except AerError as error:
            job = QStackJob(self, job_id, listed, partial(_fail, error))
        else:
            if options.executor is None:
                work = partial(run_tasks, tasks, options, **identity)
                job = QStackJob(self, job_id, listed, work)
            else:
                job = self._executor_job(listed, tasks, options, identity)
        job.submit()
        return job

    def run_program(
        self, program: Program, parameter_binds: Binds | None = None, **run_options: Any
    ) -> Result:
        """Run a compiled program and wait for it.

        Args:
            program: From :func:`compile_program`, which also decides its noise, or from
                :func:`assemble`.
            parameter_binds: A list of values for each of the program's parameters.
            **run_options: As for :meth:`run`.

        Returns:
            The result. Unless the program measures or saves, it holds the final statevector.
        """
        tasks = partial(_program_tasks, program, parameter_binds or {})
        work = partial(self._run_now, tasks, run_options, self._identity(str(uuid.uuid4())))
        ranks = self._ranks(run_options)
        return work() if ranks is None else ranks.run_now(work).result()

    def _ranks(self, run_options: Mapping[str, Any]) -> "Ranks | None":
        comm = run_options.get("comm")
        return ranks_of(self._options.comm if comm is None else comm)

    def _run_now(
        self,
        make: Callable[[RunOptions], list[Task]],
        run_options: Mapping[str, Any],
        identity: Mapping[str, Any],
    ) -> Result:
        options = resolve_options(self.options, run_options)
        if options.executor is None:
            return run_tasks(make(options), options, _simulator.Cancellation(), **identity)
        job = self._executor_job([], make(options), options, identity)
        job.submit()
        return job.result()

    def _executor_job(
        self,
        circuits: Sequence[QuantumCircuit],
        tasks: Sequence[Task],
        options: RunOptions,
        identity: Mapping[str, Any],
    ) -> ExecutorJob:
        to_result = partial(job_result, options=options, **identity)
        return ExecutorJob(self, identity["job_id"], circuits, tasks, options, to_result)

    def _identity(self, job_id: str) -> dict[str, Any]:
        return {"backend_name": self.name, "backend_version": __version__, "job_id": job_id}

    def _make_tasks(
        self, circuits: list[QuantumCircuit], binds: Sequence[Binds] | None, options: RunOptions
    ) -> list[Task]:
        binds = binds or [{}] * len(circuits)
        if not isinstance(binds, Sequence) or len(binds) != len(circuits):
            got = f"{len(binds)}" if isinstance(binds, Sequence) else f"a {type(binds).__name__}"
            raise AerError(
                "parameter_binds must be a list with one dictionary for each of the "
                f"{len(circuits)} circuits, got {got}"
            )
        return [
            task
            for circuit, values in zip(circuits, binds, strict=True)
            for task in make_tasks(circuit, values, lambda one: self._program(one, options))
        ]

    def _program(self, circuit: QuantumCircuit, options: RunOptions) -> Bytecode:
        try:
            return program_for(self, circuit, options)
        except InvalidCircuitError as error:
            return replace(Compiler(circuit.copy_empty_like()).finish(), fault=error.message)

    def _check_basis_gates(self, basis_gates: Any) -> None:
        """Accept any basis: what Aer's method lacks runs through its definition."""

    def _execute_circuits(self, *_: Any) -> NoReturn:
        raise AerError("QStackSimulator never runs Aer's engine: call run")


def _with_binds(
    circuits: list[QuantumCircuit], binds: Sequence[Binds] | None, run_options: Mapping[str, Any]
) -> tuple[list[QuantumCircuit], Sequence[Binds] | None]:
    """Check the circuits, and take their bindings from either of Aer's forms."""
    for circuit in circuits:
        if not isinstance(circuit, QuantumCircuit):
            raise TypeError(f"circuits must be QuantumCircuits, got {type(circuit).__name__}")
    if binds or not (older := run_options.get("parameterizations")):
        return circuits, binds
    restated = [from_parameterizations(*pair) for pair in zip(circuits, older, strict=True)]
    return [circuit for circuit, _ in restated], [values for _, values in restated]


def _program_tasks(given: Program, binds: Binds, options: RunOptions) -> list[Task]:
    program = bytecode_of(given)
    if options.noise != "ideal":
        raise AerError(
            "run_program cannot add a noise model to a compiled program: give the model to "
            "compile_program, and pass noise_model=None here"
        )
    if not program.saves and not program.measures:
        program = with_final_state(program)
    return [Task(program, value_table(program.parameters, binds))]


def _fail(error: Exception, _: _simulator.Cancellation) -> NoReturn:
    raise error


def _noise_of(backend: BackendV2) -> Any:
    model = getattr(backend.options, "noise_model", None)
    if model is not None or isinstance(backend, AerBackend):
        return model
    model = device_noise_model(backend)
    return None if model.is_ideal() else model


def _is_device(simulator: AerBackend) -> bool:
    return simulator._target is not None and not getattr(simulator, "_runs_any_gate", False)


def program_for(
    backend: QStackSimulator,
    circuit: QuantumCircuit,
    options: RunOptions,
    append: Callable[[Builder], None] | None = None,
) -> Bytecode:
    """Compile a circuit with a run's noise. On a device, only the device's gates are allowed.

    ``append`` adds instructions at the end. Equal ones must add the same.
    """
    device_gates = frozenset(backend.target.operation_names) if _is_device(backend) else None

    def compiled() -> Bytecode:
        compiler = Compiler(circuit, options.noise_model, device_gates)
        if append is not None:
            append(compiler.builder)
        return compiler.finish()

    # To see that no error has been edited takes as long as to compile them again.
    if options.noise != "ideal":
        return compiled()
    return PROGRAMS.program(circuit, (device_gates, append), compiled)


def preparing(
    backend: QStackSimulator, run_options: Mapping[str, Any]
) -> AbstractContextManager[None]:
    """Return a context in which an error on one MPI rank fails the coming job on all."""
    ranks = backend._ranks(run_options)
    return nullcontext() if ranks is None else ranks.preparing()
