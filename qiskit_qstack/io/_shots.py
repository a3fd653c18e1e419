"""Streams shots in stim's six formats. Stim itself reads only whole files."""

import io
import itertools
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import click
import numpy as np
import stim
from numpy.typing import NDArray

from qiskit_qstack._common.files import detect_encoding
from qiskit_qstack.cli._errors import UserError

FORMATS = ("01", "b8", "r8", "ptb64", "hits", "dets")

Bits = NDArray[np.bool_]


def format_of(path: str, chosen: str | None) -> str:
    """Return the chosen format, else the one that the file's suffix names, else stim's default."""
    suffix = Path(path).suffix[1:].lower()
    return chosen or (suffix if suffix in FORMATS else "01")


def batch_size(width: int) -> int:
    """Choose about four million bits of shots, in whole ptb64 groups."""
    return 64 * max(1, min(1024, (1 << 16) // max(1, width)))


class ShotReader:
    """Reads shots of some detectors followed by some observables, a batch at a time."""

    def __init__(
        self, file: BinaryIO, name: str, form: str, detectors: int, observables: int
    ) -> None:
        self._file, self._name, self._form = file, name, form
        self._detectors, self._width = detectors, detectors + observables
        self._batch = batch_size(self._width)
        self._chunks: Iterator[Bits] = getattr(self, f"_read_{form}")()
        self._waiting: Bits = np.zeros((0, self._width), dtype=np.bool_)

    def read(self, count: int) -> Bits:
        """Return the next shots: fewer than ``count`` only at the end of the file."""
        parts, total = [self._waiting], len(self._waiting)
        while total < count and (chunk := next(self._chunks, None)) is not None:
            parts.append(chunk)
            total += len(chunk)
        shots = np.concatenate(parts)
        self._waiting = shots[count:]
        return shots[:count]

    def _error(self, problem: str) -> UserError:
        return UserError(f"{self._name}, read as {self._form}: {problem}")

    def _records(self, size: int, count: int, what: str) -> Iterator[NDArray[np.uint8]]:
        total = 0
        while data := self._file.read(size * count):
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
        while data := self._file.read(1 << 14):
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
                click.echo(
                    f"{self._name}: line {number} has no line break; took it as whole", err=True
                )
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


def write_shots(file: BinaryIO, form: str, flips: Bits) -> None:
    """Append observable flips to a file."""
    if form == "ptb64" and len(flips) % 64:
        raise UserError(f"ptb64 needs a multiple of 64 shots, and {len(flips) % 64} are left over")
    with tempfile.TemporaryDirectory() as folder:
        path = os.path.join(folder, "shots")
        stim.write_shot_data_file(
            data=flips, path=path, format=form, num_observables=flips.shape[1]
        )
        file.write(Path(path).read_bytes())
