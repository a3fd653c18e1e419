"""What to say when a package of the ``hardware`` extra is missing."""


def missing(package: str) -> ModuleNotFoundError:
    """Return the error that names the install command."""
    return ModuleNotFoundError(
        f"the hardware designs need {package}, of the hardware extra: "
        'pip install "amaranth[builtin-yosys]>=0.5.10,<0.6"',
        name=package,
    )
