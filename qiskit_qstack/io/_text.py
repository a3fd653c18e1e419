"""Undoes what copying from a terminal, a notebook or a document does to text."""

import re
import unicodedata

from ._errors import ParseError

_PLAIN_SIGNS = str.maketrans("−–‘’“”", "--''\"\"", "\u200b\u200e\u200f")
_FENCE = re.compile(r"^[ \t]*```\w*[ \t]*$", re.MULTILINE)
# A spreadsheet's error, such as #DIV/0!, is a damaged value and starts no comment.
COMMENT_START = r"(?:#(?!N/A|(?:DIV/0|VALUE|REF|NUM|NULL|SPILL)!|NAME\?)|//)"
_COMMENT = re.compile(rf"""("(?:[^"\\\n]|\\.)*"|'[^'\n]*')|{COMMENT_START}.*""")
# No terminal is narrower, so a shorter line was not broken by one.
_MIN_TERMINAL_COLUMNS = 40


def plain_characters(text: str) -> str:
    """Replace typographic signs, quotes and spaces by their ASCII forms."""
    text = re.sub("(?=[⁰¹²³⁴-⁹])", "^", text)  # Normalising alone would turn 2² into 22.
    # Inside straight quotes, curly ones are text and must not end the string.
    text = re.sub(r'"[^"\n]*"', lambda string: re.sub("[“”]", "'", string[0]), text)
    return unicodedata.normalize("NFKC", text).translate(_PLAIN_SIGNS)


def without_fences(text: str) -> str:
    """Blank the lines that open and close a Markdown code block."""
    return _FENCE.sub("", text)


def without_comments(text: str) -> str:
    """Drop what follows ``#`` or ``//`` on each line, outside quotes."""
    return _COMMENT.sub(lambda found: found[1] or "", text)


def rejoin_wrapped(text: str) -> str:
    """Rejoin lines that a terminal broke at its last column, perhaps inside a number.

    Only for syntax in which a line break separates nothing. The breaks move to the end of the
    joined line, so that later lines keep their numbers.
    """
    lines = text.split("\n")
    columns = max(map(len, lines))
    if columns < _MIN_TERMINAL_COLUMNS:
        return text
    parts, breaks = [], 0
    for line in lines:
        parts.append(line)
        breaks += 1
        if len(line) < columns:
            parts.append("\n" * breaks)
            breaks = 0
    return "".join(parts)


def line_at(text: str, position: int) -> int:
    """Return the number of the line that holds a position, from 1."""
    return text.count("\n", 0, position) + 1


def abbreviated(line: int) -> ParseError:
    """Return the error for a printout in which ``...`` stands for missing entries."""
    return ParseError(
        "'...' stands for entries that the printout left out. Print a plain list, such as "
        "op.to_list() or array.tolist(), which is never truncated",
        line,
    )


class Tokens:
    """A cursor over the tokens of a text, for a recursive-descent parser.

    Attributes:
        kind: The name of the pattern's group that matched this token, or ``"end"``.
        text: The token.
    """

    # Real files nest a few levels. The limit keeps the parsers far from Python's own.
    _MAX_DEPTH = 50

    def __init__(self, source: str, pattern: re.Pattern[str]) -> None:
        self._source, self._matches = source, pattern.finditer(source)
        self._position = self._counted = self._depth = 0
        self._line = 1
        self.kind = self.text = ""
        self.take()

    @property
    def line(self) -> int:
        """The line of this token."""
        self._line += self._source.count("\n", self._counted, self._position)
        self._counted = self._position
        return self._line

    def take(self) -> str:
        """Return this token, and move to the next."""
        taken = self.text
        if found := next(self._matches, None):
            self.kind, self.text, self._position = found.lastgroup or "", found[0], found.start()
        else:
            self.kind, self.text = "end", ""
        if taken in ("(", "[", "{", ")", "]", "}"):
            self._depth += 1 if taken in "([{" else -1
            if self._depth > self._MAX_DEPTH:
                raise ParseError(f"brackets may nest {self._MAX_DEPTH} deep at most", self.line)
        if self.text == "...":
            raise abbreviated(self.line)
        return taken

    def accept(self, text: str) -> bool:
        """Move past this token if it is ``text``."""
        return self.text == text and bool(self.take())

    def expect(self, text: str) -> None:
        """Move past this token, which must be ``text``."""
        if not self.accept(text):
            raise self.unexpected(repr(text))

    def unexpected(self, expected: str) -> ParseError:
        """Return the error for a token that does not belong here."""
        got = "the end of the file. Is it cut short?" if self.kind == "end" else repr(self.text)
        return ParseError(f"expected {expected}, got {got:.80}", self.line)
