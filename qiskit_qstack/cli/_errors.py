"""How the command reports a user's mistake."""

from collections.abc import Iterator
from contextlib import contextmanager

import click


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
        raise UserError(f"{prefix}{getattr(error, 'message', error)}") from error
