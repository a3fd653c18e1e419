"""Finds the examples of a Markdown page, and runs them.

A ``python`` block prints the ``text`` block that follows it, or nothing if none does. A ``console``
block holds ``$`` commands, each followed by its standard output. ``...`` in an output stands for
any text. Under the comment ``<!-- numbers vary -->`` only an output's words are compared.
"""

import contextlib
import doctest
import io
import re
import shlex
import subprocess
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from click.testing import CliRunner

from qiskit_qstack.cli import main

_VARIES = r"(?P<varies><!-- numbers vary -->\n+)?"
_LINES = r"(?:(?!```).*\n)*"
_BLOCK = re.compile(
    rf"^```python\n(?P<code>{_LINES})```\n(?:\n*{_VARIES}```text\n(?P<output>{_LINES})```)?"
    rf"|^(?P<console_varies><!-- numbers vary -->\n+)?```console\n(?P<console>{_LINES})```",
    re.MULTILINE,
)
_COMMAND = re.compile(r"^\$ (?P<code>(?:.*\\\n)*.*)\n(?P<output>(?:(?!\$ |```).*\n)*)", re.M)
_NUMBER = re.compile(r"-?\d[\d,.]*(?:e[-+]?\d+)?")


@dataclass(frozen=True)
class Example:
    """Python code or a shell command, with the output that its page shows.

    Attributes:
        span: Where the output stands in the page, or None if the page shows none.
    """

    code: str
    is_command: bool
    line: int
    shown: str
    span: tuple[int, int] | None
    numbers_vary: bool

    def agrees_with(self, printed: str) -> bool:
        """Whether the page shows what was printed."""
        texts = [self.shown, printed]
        if self.numbers_vary:
            texts = [_NUMBER.sub("0", text) for text in texts]
        flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
        return doctest.OutputChecker().check_output(texts[0], texts[1], flags)


def find_examples(text: str) -> Iterator[Example]:
    """The examples of a page, in order."""
    for block in _BLOCK.finditer(text):
        is_command = block["console"] is not None
        for match in _COMMAND.finditer(text, *block.span("console")) if is_command else [block]:
            yield Example(
                code=match["code"],
                is_command=is_command,
                line=text.count("\n", 0, match.start("code")) + 1,
                shown=match["output"] or "",
                span=None if match["output"] is None else match.span("output"),
                numbers_vary=bool(block["varies"] or block["console_varies"]),
            )


def run_examples(page: Path) -> Iterator[tuple[Example, str]]:
    """Runs a page's examples in the current folder, and yields each with what it printed."""
    namespace = {"__name__": "__main__"}
    for example in find_examples(page.read_text("utf-8")):
        if example.is_command:
            yield example, _run_command(example.code)
            continue
        padding = "\n" * (example.line - 1)  # Tracebacks then give the page's lines.
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(compile(padding + example.code, str(page), "exec"), namespace)
        yield example, printed.getvalue()


def _run_command(command: str) -> str:
    command = command.replace("\\\n", "")
    if command.startswith("qstack ") and not set(command) & set("|<>&;$"):
        # In this process, which saves importing Qiskit again.
        arguments = shlex.split(command, comments=True)[1:]
        result = CliRunner().invoke(main, arguments, prog_name="qstack", catch_exceptions=False)
        status, printed, errors = result.exit_code, result.stdout, result.stderr
    else:
        run = subprocess.run(command, shell=True, capture_output=True, text=True)
        status, printed, errors = run.returncode, run.stdout, run.stderr
    if status:
        raise RuntimeError(f"`{command}` ended with status {status}:\n{errors}")
    return printed
