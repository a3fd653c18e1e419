"""Writing a design, its test bench and their vectors into a folder."""

import os
import re
from collections.abc import Mapping
from contextlib import ExitStack
from importlib import resources
from pathlib import Path

from qiskit_qstack._common.files import write_whole


def fill_testbench(package: str, values: Mapping[str, object]) -> str:
    """Return a package's testbench.v, with a value for each ``@NAME@``."""
    template = resources.files(package).joinpath("testbench.v").read_text("utf-8")
    return re.sub(r"@([A-Z_]+)@", lambda match: str(values[match[1]]), template)


def write_together(directory: str | os.PathLike[str], texts: Mapping[str, str]) -> list[Path]:
    """Write files that only make sense together: none is replaced until all are written."""
    folder = Path(directory)
    folder.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:
        for name, text in texts.items():
            file = stack.enter_context(write_whole(folder / name))
            file.write(text.encode())
            file.flush()
    return [folder / name for name in texts]
