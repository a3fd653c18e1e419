"""Streams shots in stim's six formats. Stim itself reads only whole files."""

import io
import itertools
import os
import re
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any, BinaryIO, Self

import numpy as np
import stim
from numpy.typing import ArrayLike, NDArray

from qiskit_qstack._common.checks import check_choice, check_int
from qiskit_qstack._common.files import detect_encoding

from ._errors import InputError, warn
from ._paths import StrPath, name_of, open_input, open_output, suffix_of

SHOT_FORMATS = ("01", "b8", "r8", "ptb64", "hits", "dets")

Bits = NDArray[np.bool_]


def read_shots(
    path: StrPath, *, num_detectors: int = 0, num_observables: int = 0, format: str | None = None
) -> Bits:
    """Read a whole file of shots. The arguments are those of `ShotReader`.

    Returns:
        Booleans of shape ``(shots, num_detectors + num_observables)``.
    """
    with ShotReader(
        path, num_detectors=num_detectors, num_observables=num_observables, format=format
    ) as reader:
        return np.concatenate([reader.read(0), *reader])


def write_shots(
    shots: ArrayLike, path: StrPath, *, num_observables: int = 0, format: str | None = None
) -> None:
    """Write zeros and ones of shape ``(shots, bits)``. The arguments are those of `ShotWriter`."""
    with ShotWriter(path, num_observables=num_observables, format=format) as writer:
        writer.write(shots)


def shot_format(path: StrPath, format: str | None = None) -> str:
    """Return ``format``, else the one that the file's suffix names, else stim's default, 01."""
    if format is not None:
        return check_choice("format", format, SHOT_FORMATS)
    return suffix_of(path) if suffix_of(path) in SHOT_FORMATS else "01"


def batch_size(width: int) -> int:
    """Choose about four million bits of shots, in whole ptb64 groups."""
    return 64 * max(1, min(1024, (1 << 16) // max(1, width)))


class ShotReader:
    """Reads shots from a file of any length, a batch at a time. Use it in a ``with`` block.

    Iterating gives batches of a few million bits, as booleans of shape ``(shots, bits)``. A file
    that is cut short or has shots of another size raises `InputError`. In the format ``hits`` an
    empty line is a shot with no event, at the end of the file too.

    Args:
        path: The file, or ``"-"`` for standard input.
        num_detectors: The detectors of a shot.
        num_observables: The observables that follow them.
        format: ``01``, ``b8``, ``r8``, ``ptb64``, ``hits`` or ``dets``. By default a suffix of
            that name decides, and otherwise it is ``01``.
    """

    def __init__(
        self,
        path: StrPath,
        *,
        num_detectors: int = 0,
        num_observables: int = 0,
        format: str | None = None,
    ) -> None:
        self._name, self._form = name_of(path, "-"), shot_format(path, format)
        self._detectors = check_int("num_detectors", num_detectors)
        self._width = self._detectors + check_int("num_observables", num_observables)
        if not self._width:
            raise ValueError("num_detectors or num_observables must be positive, got 0 for both")
        self._batch = batch_size(self._width)
        self._chunks: Iterator[Bits] = getattr(self, f"_read_{self._form}")()
        self._waiting: Bits = np.zeros((0, self._width), dtype=np.bool_)
        self._stack = ExitStack()
        self._file = self._stack.enter_context(open_input(path))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._stack.close()

    def __iter__(self) -> Iterator[Bits]:
        while len(shots := self.read(self._batch)):
            yield shots

    def read(self, count: int) -> Bits:
        """Return the next shots: fewer than ``count`` only at the end of the file."""
        count = check_int("count", count)
        parts, total = [self._waiting], len(self._waiting)
        while total < count and (chunk := next(self._chunks, None)) is not None:
            parts.append(chunk)
            total += len(chunk)
        shots = np.concatenate(parts)
        self._waiting = shots[count:]
        return shots[:count]

    def _error(self, problem: str) -> InputError:
        return InputError(f"{self._name}, read as {self._form}: {problem}")

    def _blocks(self, size: int) -> Iterator[bytes]:
        """Yield the bytes of a binary format, unless they are plainly the text format 01."""
        data = self._file.read(size)
        # Two lines, or one of eight bits, are too unlikely as packed shots.
        lines = 1 if self._width >= 8 else 2
        if re.match(rb"(?:[01]{%d}\r?\n){%d}" % (self._width, lines), data):
            raise self._error("it is text in the format 01")
        while data:
            yield data
            data = self._file.read(size)

    def _records(self, size: int, count: int, what: str) -> Iterator[NDArray[np.uint8]]:
        total = 0
        for data in self._blocks(size * count):
            total += len(data)
            if total % size:
                raise self._error(
                    f"its {total:,} bytes are not a whole number of {what}, each of {size:,} "
                    f"bytes for {self._width:,} bits a shot. Is it truncated, or of another model?"
                )
            yield np.frombuffer(data, dtype=np.uint8).reshape(-1, size)

    def _read_b8(self) -> Iterator[Bits]:
        done = 0
        for packed in self._records(-(-self._width // 8), self._batch, "shots"):
            bits = np.unpackbits(packed, axis=1, bitorder="little").view(np.bool_)
            beyond = np.flatnonzero(bits[:, self._width :].any(axis=1))
            if len(beyond):
                raise self._error(f"shot {done + beyond[0]} has more than {self._width:,} bits")
            done += len(bits)
            yield bits[:, : self._width]

    def _read_ptb64(self) -> Iterator[Bits]:
        for groups in self._records(8 * self._width, self._batch // 64, "64-shot groups"):
            bits = np.unpackbits(groups, axis=1, bitorder="little").view(np.bool_)
            yield bits.reshape(-1, self._width, 64).transpose(0, 2, 1).reshape(-1, self._width)

    def _read_r8(self) -> Iterator[Bits]:
        # A byte is a run of zeros and then, unless it is 255, a one. An extra one ends each shot.
        stride, done, rest = self._width + 1, 0, b""
        for data in self._blocks(1 << 14):
            runs = np.frombuffer(rest + data, dtype=np.uint8)
            ends = np.cumsum(runs + (runs != 255), dtype=np.int64)
            count = int(ends[-1]) // stride
            used = np.searchsorted(ends, count * stride, side="right")
            bits = np.zeros((count, stride), dtype=np.bool_)
            bits.reshape(-1)[ends[:used][runs[:used] != 255] - 1] = True
            if not bits[:, -1].all():
                shot = done + np.argmin(bits[:, -1])
                raise self._error(f"shot {shot} does not end after {self._width:,} bits")
            done, rest = done + count, runs[used:].tobytes()
            yield bits[:, :-1]
        if rest:
            raise self._error(f"it ends in the middle of shot {done}. Is it truncated?")

    def _lines(self) -> Iterator[list[tuple[int, str]]]:
        """Yield batches of numbered lines, each with its line feed."""
        start = self._file.read(4)
        stream = io.BufferedReader(_Rewound(start, self._file))
        text = io.TextIOWrapper(stream, encoding=detect_encoding(start), errors="replace")
        lines = enumerate((line.strip("\ufeff\x1a") for line in text), start=1)
        while batch := list(itertools.islice(lines, self._batch)):
            yield [(number, line) for number, line in batch if line]

    def _read_01(self) -> Iterator[Bits]:
        for batch in self._lines():
            rows = [(number, row) for number, line in batch if (row := line.strip())]
            digits = "".join(row for _, row in rows).encode()
            if digits.translate(None, b"01") or any(len(row) != self._width for _, row in rows):
                for number, row in rows:
                    if row.strip("01"):
                        raise self._error(f"line {number} holds {row.strip('01')[0]!r}, not 0 or 1")
                    if len(row) != self._width:
                        raise self._error(
                            f"line {number} must have {self._width:,} bits, got {len(row):,}"
                        )
            yield np.frombuffer(digits, dtype=np.uint8).reshape(-1, self._width) == ord("1")

    def _read_hits(self) -> Iterator[Bits]:
        for batch in self._lines():
            for number, line in batch:
                # As an index, 001 would pass for 1.
                if len(row := line.strip()) == self._width > 1 and not row.strip("01"):
                    raise self._error(f"line {number} is in the format 01")
            yield self._from_lists(
                [
                    (n, line, line.split(",") if line.strip() else [])
                    for n, line in batch
                    if line.strip() or line.endswith("\n")
                ],
                {"": range(self._width)},
            )

    def _read_dets(self) -> Iterator[Bits]:
        ranges = {"D": range(self._detectors), "L": range(self._detectors, self._width)}
        for batch in self._lines():
            rows = [(number, line, words) for number, line in batch if (words := line.split())]
            for number, _, words in rows:
                if words[0] != "shot":
                    raise self._error(
                        f"line {number} must start with 'shot', got {words[0][:20]!r}"
                    )
            yield self._from_lists([(n, line, words[1:]) for n, line, words in rows], ranges)

    def _from_lists(self, rows: list[tuple[int, str, list[str]]], ranges: dict[str, range]) -> Bits:
        bits = np.zeros((len(rows), self._width), dtype=np.bool_)
        for shot, (number, line, words) in zip(bits, rows, strict=True):
            if not line.endswith("\n"):
                # Editors drop the last line break, but a cut-off file looks just the same.
                warn(f"{self._name}: line {number} has no line break; took it as whole")
            for word in map(str.strip, words):
                prefix = word.rstrip("0123456789")
                try:
                    index = ranges[prefix][int(word[len(prefix) :])]
                except (LookupError, ValueError):
                    spans = [f"{p}0 to {p}{len(span) - 1}" for p, span in ranges.items() if span]
                    raise self._error(
                        f"line {number} must list {' or '.join(spans)}, got {word[:20]!r}"
                    ) from None
                if shot[index]:
                    raise self._error(f"line {number} lists {word} twice")
                shot[index] = True
        return bits


class _Rewound(io.RawIOBase):
    """A stream with the bytes that were read from it put back. A pipe cannot seek."""

    def __init__(self, start: bytes, file: BinaryIO) -> None:
        self._start, self._file = io.BytesIO(start), file

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: memoryview) -> int:  # type: ignore[override]
        data = self._start.read(len(buffer)) or self._file.read(len(buffer))
        buffer[: len(data)] = data
        return len(data)


class ShotWriter:
    """Writes shots a batch at a time. The file appears when its ``with`` block ends without error.

    Args:
        path: The file, or ``"-"`` for standard output.
        num_observables: How many of a shot's bits, at its end, are observables. Only the format
            ``dets`` tells them from detectors.
        format: As for `ShotReader`. With ``ptb64``, each batch is a multiple of 64 shots.
    """

    def __init__(
        self, path: StrPath, *, num_observables: int = 0, format: str | None = None
    ) -> None:
        self._name, self._form = name_of(path, "-"), shot_format(path, format)
        self._observables = check_int("num_observables", num_observables)
        self._output = open_output(path)
        self._file: BinaryIO | None = None
        self._width: int | None = None

    def __enter__(self) -> Self:
        self._file = self._output.__enter__()
        return self

    def __exit__(self, *exception: Any) -> None:
        self._file = None
        self._output.__exit__(*exception)

    def write(self, shots: ArrayLike) -> None:
        """Append zeros and ones of shape ``(shots, bits)``."""
        if self._file is None:
            raise ValueError(f"the writer of {self._name} must be used in a with block")
        bits, least = np.asarray(shots), max(self._observables, 1)
        if bits.ndim != 2 or bits.shape[1] < least or self._width not in (None, bits.shape[1]):
            width = self._width or f"at least {least}"
            raise ValueError(f"shots must have shape (shots, {width}), got {bits.shape}")
        if bits.dtype != np.bool_ and not np.isin(bits, (0, 1)).all():
            raise ValueError("shots must hold only zeros and ones, got other values")
        if self._form == "ptb64" and (extra := len(bits) % 64):
            raise InputError(f"ptb64 needs a multiple of 64 shots, and {extra} are left over")
        self._width = bits.shape[1]
        with tempfile.TemporaryDirectory() as folder:  # Stim writes only to a path.
            path = os.path.join(folder, "shots")
            stim.write_shot_data_file(
                data=bits.astype(np.bool_),
                path=path,
                format=self._form,
                num_detectors=self._width - self._observables,
                num_observables=self._observables,
            )
            self._file.write(Path(path).read_bytes())
