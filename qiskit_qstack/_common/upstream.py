"""Lists the private and undocumented names of Qiskit and Aer that this package relies on.

A minor release may rename any of them, so pyproject.toml caps both packages. To raise a cap, run
the tests on the new release. Someone who installs past the cap gets one clear error from
``require``, not a stray ``AttributeError`` or an override that is silently never called.
"""

import importlib
from functools import cache
from types import SimpleNamespace
from typing import Any, NamedTuple


class Names(NamedTuple):
    """Names in a module, in one of its classes, or in an instance of that class."""

    module: str
    names: tuple[str, ...]
    owner: str | None = None
    # What to make an instance from, for names that only instances have.
    arguments: tuple[Any, ...] | None = None


PRIVATE_NAMES = {
    "qiskit": (
        Names("circuit", ("_append",), "QuantumCircuit"),
        Names("circuit", ("_qpy_replay",), "ParameterExpression"),
        Names("circuit.tools", ("pi_check",)),
        Names("dagcircuit", ("_node_id",), "DAGOpNode"),
        Names("primitives", ("_submit", "_future", "_function"), "PrimitiveJob", (print,)),
        Names("quantum_info", ("_phase",), "PauliList", (["Z"],)),
        Names("quantum_info", ("_data",), "Statevector", ([1, 0],)),
        # VF2Layout reads it from the property set, under the key "vf2_avg_error_map".
        Names("transpiler.passes.layout.vf2_utils", ("ErrorMap",)),
        Names("transpiler.preset_passmanagers.common", ("is_clifford_t_basis",)),
    ),
    "qiskit_aer": (
        Names("backends.aer_compiler", ("compile_circuit",)),
        Names(
            "backends.aer_simulator",
            (
                "_BASIS_GATES",
                "_CUSTOM_INSTR",
                "_check_basis_gates",
                "_configuration",
                "_default_options",
                "_execute_circuits",
                "_options",
                "_options_configuration",
                "_target",
            ),
            "AerSimulator",
            (),
        ),
        Names("backends.backend_utils", ("BASIS_GATES", "circuit_optypes")),
        Names("backends.compatibility", ("DensityMatrix", "Operator", "Statevector", "SuperOp")),
        Names("backends.controller_wrappers", ("AerConfig",)),
        Names("jobs", ("_executor", "_future"), "AerJob", (None, "", None)),
        Names("library", ("_subtype",), "SaveStatevector", (1,)),
        Names("library.control_flow_instructions", ("AerJump", "AerMark", "AerStore")),
        Names(
            "noise",
            (
                "_custom_noise_passes",
                "_default_quantum_errors",
                "_default_readout_error",
                "_local_quantum_errors",
                "_local_readout_errors",
                "_noise_instructions",
                "_noise_qubits",
            ),
            "NoiseModel",
            (),
        ),
        Names("noise", ("_method", "_ops"), "LocalNoisePass", (print,)),
        Names("noise.errors.base_quantum_error", ("BaseQuantumError",)),
        Names(
            "noise.errors.base_quantum_error",
            ("_quantum_error",),
            "QuantumChannelInstruction",
            (SimpleNamespace(num_qubits=1),),
        ),
    ),
}


@cache
def require(package: str) -> None:
    """Raise ``ImportError`` if ``package`` lacks a name that we rely on."""
    version = importlib.import_module(package).__version__
    missing = [name for entry in PRIVATE_NAMES[package] for name in _missing(package, entry)]
    if missing:
        raise ImportError(
            f"qiskit-qstack needs {', '.join(missing)}, which {package} {version} does not have. "
            "`pip check` names the versions that it works with."
        )


def _missing(package: str, entry: Names) -> list[str]:
    path = f"{package}.{entry.module}"
    holder: object
    try:
        holder = importlib.import_module(path)
        if entry.owner is not None:
            owner = getattr(holder, entry.owner)
            holder = owner if entry.arguments is None else owner(*entry.arguments)
    except (ImportError, AttributeError, TypeError):
        holder = None
    prefix = path if entry.owner is None else f"{path}.{entry.owner}"
    return [f"{prefix}.{name}" for name in entry.names if not hasattr(holder, name)]
