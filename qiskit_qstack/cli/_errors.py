"""How the command reports a user's mistake, and a warning."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import click

from qiskit_qstack.io import InputError, InputWarning


class UserError(click.ClickException):
    """A mistake that is printed as one message, with exit status 2."""

    exit_code = 2


@contextmanager
def reported(*kinds: type[BaseException], prefix: str = "") -> Iterator[None]:
    """Report the given kinds of exception as the user's mistake."""
    try:
        yield
    except kinds as error:
        # Qiskit's errors quote their text in `str`, and keep it plain in `message`.
        message = str(getattr(error, "message", error))
        if isinstance(error, InputError) and error.argument:
            message = message.replace(f"`{error.argument}`", f"--{error.argument}")
        raise UserError(prefix + message) from error


@contextmanager
def warnings_as_lines() -> Iterator[None]:
    """Print each distinct warning once, as one line on standard error, without Python's source."""
    shown: set[str] = set()

    def show(message: Warning | str, category: type[Warning], *_: object, **__: object) -> None:
        from tqdm import tqdm  # Slow to import, and seldom needed here.

        line = " ".join(map(str.strip, str(message).splitlines()))
        if line not in shown:
            shown.add(line)
            # A reader's note begins with its file's name.
            label = "" if issubclass(category, InputWarning) else "Warning: "
            with tqdm.external_write_mode():  # Clears any progress bar first.
                click.echo(label + line, err=True)

    with warnings.catch_warnings():
        warnings.simplefilter("always", InputWarning)
        warnings.showwarning = show
        yield
