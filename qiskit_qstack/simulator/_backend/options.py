"""Checks Aer's options, and combines a backend's with those of one run."""

import math
import numbers
import os
import secrets
import time
import warnings
from collections.abc import Callable, Mapping
from functools import lru_cache
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from qiskit_aer import AerError
from qiskit_aer.noise import NoiseModel

from qiskit_qstack._common.checks import check_choice, check_int, check_real
from qiskit_qstack._common.limits import available_cpus
from qiskit_qstack._common.noise import as_noise_model, has_quantum_errors
from qiskit_qstack._common.simd import chosen_simd
from qiskit_qstack.simulator._engines.choice import available_methods
from qiskit_qstack.simulator._engines.options import RunOptions

if TYPE_CHECKING:
    from qiskit_qstack.simulator._distributed.ranks import Ranks

PRECISIONS = ("double", "single", "exact")

_MOST_SHOTS = 2**32 - 1  # The kernels number shots with 32 bits.
_MOST_FUSED_QUBITS = 3  # The widest matrix that has a kernel of its own.
_FUSION_THRESHOLD = 11  # In qubits. Up to here, fusing takes longer than it saves.


def check_method_and_device(name: str, value: object) -> None:
    """Refuse a ``method`` or ``device`` that this simulator is not."""
    if name == "method" and value is not None and value not in available_methods():
        raise AerError(
            f"Invalid simulation method {value}. Available methods are: {available_methods()}"
        )
    if name == "device" and value not in (None, "CPU"):
        raise AerError(
            f"QStackSimulator has only device='CPU', got {value!r}: "
            f"use qiskit_aer.AerSimulator(device={value!r}) for that"
        )


def ranks_of(comm: object) -> "Ranks | None":
    """Return the group of an MPI communicator, if there is one."""
    if comm is None:
        return None
    if find_spec("mpi4py") is None:
        raise ImportError("comm needs mpi4py, the mpi extra: pip install mpi4py", name="mpi4py")
    from qiskit_qstack.simulator._distributed.ranks import join  # Importing mpi4py starts MPI.

    return join(comm)


def check_executor(executor: object) -> None:
    """Refuse what cannot run a job's pieces."""
    if executor is not None and (isinstance(executor, type) or not hasattr(executor, "submit")):
        raise TypeError(
            "executor must be a concurrent.futures.Executor or a dask.distributed.Client, "
            f"got {executor!r}"
        )


@lru_cache(maxsize=1)
def _cpus_in(second: int, process: int) -> int:
    """Count the cores at most once a second, since that reads a file."""
    return available_cpus()


def cpu_count() -> int:
    """Return how many cores this process may use."""
    return _cpus_in(int(time.monotonic()), os.getpid())


def _noise_kind(model: NoiseModel | None) -> str:
    if model is None or model.is_ideal():
        return "ideal"
    return "circuit" if has_quantum_errors(model) else "readout"


def _integer(name: str, value: Any, minimum: int, maximum: int | None = None) -> int:
    """Check an integer. Like Aer, take ``"300"`` or a float's whole part, with a warning."""
    if type(value) is int and minimum <= value and (maximum is None or value <= maximum):
        return value  # The checks below are a large part of a small circuit's run.
    is_finite = isinstance(value, numbers.Real) and math.isfinite(value)
    if not isinstance(value, numbers.Integral) and (
        is_finite or (isinstance(value, str) and value.isdecimal())
    ):
        message = f"{name} should be an int, got {value!r}"
        warnings.warn(message, DeprecationWarning, stacklevel=5)
        value = int(value)
    return check_int(name, value, minimum, maximum)


def resolve_options(stored: Any, overrides: Mapping[str, Any]) -> RunOptions:
    """Combine a backend's options with those of a run, where None means not given."""
    # Options keeps its fields as its `__dict__`. To read them one by one outlasts a small run.
    given = (*vars(stored).items(), *overrides.items())
    get: Callable[..., Any] = {name: value for name, value in given if value is not None}.get

    for name in ("method", "device"):
        check_method_and_device(name, get(name))
    noise_model = as_noise_model(overrides.get("noise_model", stored.noise_model))  # None: off.
    precision = check_choice("precision", get("precision"), PRECISIONS)
    ranks, executor, size = ranks_of(get("comm")), get("executor"), get("max_job_size")
    check_executor(executor)
    if get("comm") is not None and executor is not None:
        raise AerError("comm and executor cannot be combined: give one of them")
    if ranks is not None and precision == "exact":
        raise AerError('comm needs precision="double" or "single", got "exact"')
    cpus = cpu_count()
    own_cpus = cpus if ranks is None else max(1, cpus // ranks.sharing_cores)
    seed = secrets.randbits(31) if ranks is None else ranks.fresh_seed
    threads = _integer("max_parallel_threads", get("max_parallel_threads", 0), 0)
    width = _integer("fusion_max_qubit", get("fusion_max_qubit", _MOST_FUSED_QUBITS), 0)
    threshold = _integer("fusion_threshold", get("fusion_threshold", _FUSION_THRESHOLD), 0)
    bond_limit, cut = (
        f"matrix_product_state_{name}" for name in ("max_bond_dimension", "truncation_threshold")
    )
    method = "automatic" if get("method") == "extended_stabilizer" else get("method")
    bond = None if get(bond_limit) is None else _integer(bond_limit, get(bond_limit), 1)
    least_weight = check_real(cut, get(cut))
    if method != "matrix_product_state":  # Nothing is approximated unless that method is named.
        bond, least_weight = None, RunOptions.truncation_threshold
    most_saved = "stabilizer_max_snapshot_probabilities"
    return RunOptions(
        method=method,
        shots=_integer("shots", get("shots"), 0, _MOST_SHOTS),
        memory=bool(get("memory")),
        seed=_integer("seed_simulator", get("seed_simulator", seed), -(2**63)),
        noise_model=noise_model,
        noise=_noise_kind(noise_model),
        precision=precision,
        simd=chosen_simd(),
        threads=min(threads or own_cpus, cpus),
        most_threads=threads,
        max_memory_mb=_integer("max_memory_mb", get("max_memory_mb", 0), -1),
        truncate=bool(get("enable_truncation")),
        zero_threshold=check_real("zero_threshold", get("zero_threshold")),
        fusion_width=min(width, _MOST_FUSED_QUBITS) if get("fusion_enable") else 0,
        fusion_threshold=min(threshold, 64),
        tile_qubits=_integer("blocking_qubits", get("blocking_qubits", 0), 0, 64),
        max_bond_dimension=bond,
        truncation_threshold=least_weight,
        chop_threshold=check_real("chop_threshold", get("chop_threshold")),
        mps_log_data=bool(get("mps_log_data")),
        stabilizer_max_snapshot_probabilities=_integer(most_saved, get(most_saved), 0),
        ranks=ranks,
        executor=executor,
        max_job_size=None if size is None else _integer("max_job_size", size, 1),
    )
