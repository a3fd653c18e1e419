"""The options of one run, as the engines read them."""

from dataclasses import dataclass, replace
from typing import Any, Protocol

from qiskit_aer.noise import NoiseModel

from qiskit_qstack._common.limits import MEBIBYTE, available_cpus, total_memory
from qiskit_qstack._common.simd import chosen_simd


class RankGroup(Protocol):
    """What an engine needs of the MPI ranks that run a job together."""

    rank: int
    size: int
    sharing_memory: int  # How many of them are on this machine.

    @property
    def link(self) -> Any:
        """Carries amplitudes for the kernels, and has ``gather`` for one value from each rank."""

    def require_same(self, **values: Any) -> None:
        """Refuse, on every rank, to go on with values that differ between ranks."""

    def preparing(self) -> Any:
        """Return a context in which an error on this rank fails the coming job on all."""

    def run_now(self, work: Any) -> Any:
        """Run a job in this thread, and return its finished future."""


@dataclass(frozen=True, kw_only=True)
class RunOptions:
    """Those of Aer's options that mean something here. The defaults ask for one plain shot."""

    simd: str
    threads: int
    method: str = "automatic"  # As the user gave it.
    shots: int = 1
    memory: bool = False
    seed: int = 0
    noise_model: NoiseModel | None = None
    noise: str = "ideal"  # What the model has: "ideal", "readout" or "circuit".
    precision: str = "double"
    most_threads: int = 0  # As given. Zero: one for each core.
    max_memory_mb: int = 0  # Zero: what the machine has. Negative: no check.
    truncate: bool = True
    zero_threshold: float = 0.0
    fusion_width: int = 0  # Zero: no fusion.
    fusion_threshold: int = 0
    tile_qubits: int = 0  # Zero: as many as suit the cache.
    # Aer's matrix_product_state_max_bond_dimension and _truncation_threshold. None: not limited.
    max_bond_dimension: int | None = None
    truncation_threshold: float = 1e-16
    chop_threshold: float = 1e-8
    mps_log_data: bool = False
    stabilizer_max_snapshot_probabilities: int = 32
    ranks: RankGroup | None = None
    executor: Any = None
    max_job_size: int | None = None

    def on_this_machine(self) -> "RunOptions":
        """Return the options for a worker, whose processor may differ from the sender's."""
        cpus = available_cpus()
        return replace(self, simd=chosen_simd(), threads=min(self.most_threads or cpus, cpus))

    @property
    def single(self) -> bool:
        """Whether amplitudes are pairs of 32-bit floats."""
        return self.precision == "single"

    @property
    def reported_memory_mb(self) -> int:
        """The limit that a result's metadata gives."""
        return self.max_memory_mb if self.max_memory_mb > 0 else total_memory() // MEBIBYTE
