"""Opens a path, or a standard stream for the string ``-``."""

import os
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import BinaryIO

from qiskit_qstack._common.files import read_up_to, write_whole

from ._errors import InputError

StrPath = str | os.PathLike[str]


def name_of(path: StrPath, stream_name: str = "standard input") -> str:
    """Name a file for a message."""
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a str or os.PathLike, got {path!r:.80}")
    return stream_name if path == "-" else os.fspath(path)


def suffix_of(path: StrPath) -> str:
    """Return the suffix in lower case, without its dot."""
    return Path(path).suffix[1:].lower()


def open_input(path: StrPath) -> AbstractContextManager[BinaryIO]:
    """Open a file to read. Standard input is left open afterwards."""
    return nullcontext(sys.stdin.buffer) if path == "-" else Path(path).open("rb")


@contextmanager
def open_output(path: StrPath) -> Iterator[BinaryIO]:
    """Open a file that is written whole or not at all."""
    if path == "-":
        sys.stdout.flush()
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
    else:
        with write_whole(path) as file:
            yield file


def read_bytes(path: StrPath, name: str, kind: str, max_mebibytes: int) -> bytes:
    """Read a whole file, refusing one that is too large for its kind."""
    with open_input(path) as file:
        data = read_up_to(file, (max_mebibytes << 20) + 1)
    if len(data) > max_mebibytes << 20:
        raise InputError(f"{name}: {kind} file may have at most {max_mebibytes:,} MiB")
    return data
