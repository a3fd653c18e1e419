"""Splits a source into labels and statements."""

import re
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from qiskit_qstack.simulator._machine.image import AssemblyError

_MOST_SOURCE_CHARACTERS = 1 << 28
_MOST_STATEMENT_CHARACTERS = 1 << 16

_LINE = re.compile(r"([^\r\n]*)(?:\r\n?|\n|\Z)")
_COMMENT = re.compile(r"#.*|//.*")
_LABEL = re.compile(r"([^\W\d][\w.$]*|[.$][\w.$]+|\d+)\s*:\s*")
_LOCAL_REFERENCE = re.compile(r"(?<![\w.$])(\d+)([bf])(?![\w.$])")
_TABLE_ENTRY = re.compile(r"(\d{1,9})\s*:\s*([0-9A-Fa-f]{32,})\s*(?:\(.*\))?")
_STATEMENT = re.compile(r"([\w.]+)\s*(?:,|\s|$)(.*)")

LABEL, TABLE_ENTRY = ":label", ":entry"


class Statement(NamedTuple):
    """An instruction, a directive, a ``LABEL``, or a ``TABLE_ENTRY`` as figure 6 prints them."""

    line: int
    name: str
    operands: list[str]


def _logical_lines(source: str) -> Iterator[tuple[int, str]]:
    """Yield each line without its comment. One that ends with a comma goes on, as in figure 6."""
    if len(source) > _MOST_SOURCE_CHARACTERS:
        raise AssemblyError(
            f"a source may have at most {_MOST_SOURCE_CHARACTERS:,} characters, got {len(source):,}"
        )
    first, length, parts = 0, 0, list[str]()
    for number, line in enumerate(_LINE.finditer(source.removeprefix("\ufeff")), 1):
        if text := _COMMENT.sub("", line[1]).strip():
            first, length = (first, length + len(text)) if parts else (number, len(text))
            if length > _MOST_STATEMENT_CHARACTERS:
                raise AssemblyError(
                    f"a statement may have at most {_MOST_STATEMENT_CHARACTERS:,} characters", first
                )
            parts.append(text)
            if not text.endswith(","):
                yield first, " ".join(parts)
                parts.clear()
    if parts:
        raise AssemblyError("an operand is missing after the last comma", first)


def read_statements(source: str) -> Iterator[Statement]:
    """Yield the statements in order. Numeric labels get names that tell them apart."""
    seen = Counter[str]()

    def local_name(number: str, direction: str) -> str:
        return f".{number}$${seen[number] + (direction == 'f')}"

    for line, text in _logical_lines(source):
        if entry := _TABLE_ENTRY.fullmatch(text):
            yield Statement(line, TABLE_ENTRY, [entry[1], entry[2]])
            continue
        start = 0
        while label := _LABEL.match(text, start):
            name, start = label[1], label.end()
            if name.isdigit():
                seen[name] += 1
                name = local_name(name, "b")
            yield Statement(line, LABEL, [name])
        if not (text := text[start:]):
            continue
        if not (found := _STATEMENT.fullmatch(text)):
            raise AssemblyError(f"expected an instruction or a label, got {text!r:.80}", line)
        if "b" in (rest := found[2]) or "f" in rest:
            rest = _LOCAL_REFERENCE.sub(lambda match: local_name(*match.groups()), rest)
        operands = [operand.strip() for operand in rest.split(",")] if rest.strip() else []
        yield Statement(line, found[1].lower(), operands)
