"""Private C++ inner loops, one extension module for each component."""

from importlib import import_module
from pathlib import Path
from types import ModuleType


def __getattr__(name: str) -> ModuleType:
    """Imports an extension module. A clone may lack some, as `make demo` builds only its own."""
    if not Path(__file__).with_name(f"{name}.pyi").exists():
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    try:
        return import_module(f"{__name__}.{name}")
    except ModuleNotFoundError as error:
        raise ImportError(
            f"the extension module {name} of qiskit-qstack is not built: "
            "run `make setup` in the clone, or install it with `pip install .`",
            name=error.name,
        ) from error
