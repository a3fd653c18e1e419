"""What to say when a package of the ``hardware`` extra is missing."""


def missing(package: str) -> ModuleNotFoundError:
    """Return the error that names the install command."""
    return ModuleNotFoundError(
        f'the hardware designs need {package}: run pip install ".[hardware]" in a clone of '
        "qiskit-qstack",
        name=package,
    )
