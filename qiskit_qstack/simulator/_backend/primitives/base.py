"""What the Sampler and the Estimator share: their options, and the simulator that those ask for."""

from dataclasses import dataclass, field
from typing import Any, Self

from qiskit.providers import BackendV2
from qiskit_aer.backends.aerbackend import AerBackend

from qiskit_qstack.simulator._backend.backend import QStackSimulator

# The options of another simulator that decide its results, and so are taken over with it.
_INHERITED_OPTIONS = ("noise_model", "precision", "seed_simulator", "shots")


@dataclass
class PrimitiveOptions:
    """Options for the simulator, and for each of its runs."""

    backend_options: dict[str, Any] = field(default_factory=dict)
    run_options: dict[str, Any] = field(default_factory=dict)


class SimulatorPrimitive:
    """A primitive on a :class:`QStackSimulator`. Each run uses the options as they are then."""

    def __init__(self, options: PrimitiveOptions) -> None:
        self._options: Any = options
        self._source: BackendV2 | None = None
        self._make_backend()

    @classmethod
    def from_backend(cls, backend: BackendV2, **options: Any) -> Self:
        """Return one that runs on a :class:`QStackSimulator`, or simulates another backend.

        Args:
            backend: A :class:`QStackSimulator`; one of Aer's simulators, whose noise model,
                precision, seed and shots are used; or a device.
            **options: As for the constructor. ``backend_options`` override the backend's own.
        """
        if backend is None:
            raise TypeError("backend must be a BackendV2, got None")
        primitive = cls(**options)
        primitive._source = backend
        primitive._make_backend()
        return primitive

    @property
    def options(self) -> Any:
        """The options that were given, as attributes."""
        return self._options

    def _backend_options(self) -> dict[str, Any]:
        source, inherited = self._source, {}
        if isinstance(source, AerBackend) and not isinstance(source, QStackSimulator):
            inherited = {name: source.options.get(name) for name in _INHERITED_OPTIONS}
        return {**inherited, **self._options.backend_options}

    def _make_backend(self) -> None:
        source, options = self._source, self._backend_options()
        if source is None:
            self._backend = QStackSimulator(**options)
        elif isinstance(source, QStackSimulator):
            self._backend = source
        else:
            self._backend = QStackSimulator.from_backend(source, **options)
        self._made_with = options

    def _run_options(self) -> dict[str, Any]:
        """Return the options of a run, having made the simulator again if its own have changed."""
        now, before = self._backend_options(), self._made_with
        # By identity: comparing noise models is slow, and overlooks small errors.
        if now.keys() != before.keys() or any(now[name] is not before[name] for name in now):
            self._make_backend()
        # The user's own simulator is left as it is, so the options go with each run.
        overrides = now if self._backend is self._source else {}
        return {**overrides, **self._options.run_options}
