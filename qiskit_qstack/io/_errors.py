"""The exception and the warning of every reader and writer."""

import os
import sys
import warnings
from types import FrameType


class InputError(ValueError):
    """A file, or a description given in its place, cannot be read or written as asked.

    Attributes:
        argument: The argument to change, if the message names one. It stands there in backticks,
            so that a command line can put its own flag in that place.
    """

    def __init__(self, message: str, argument: str | None = None) -> None:
        super().__init__(message)
        self.argument = argument


class InputWarning(UserWarning):
    """A file was read, but may not mean what its author intended."""


class ParseError(ValueError):
    """A fault in some text, at a line if that is known. The reader adds the file's name."""

    def __init__(self, cause: str, line: int | None = None) -> None:
        super().__init__(cause)
        self.line = line

    def in_file(self, name: str) -> InputError:
        """Return the error for the user."""
        return InputError(f"{name}, line {self.line}: {self}" if self.line else f"{name}: {self}")


def warn(message: str) -> None:
    """Give an `InputWarning`, attributed to the first caller outside this package."""
    package = os.path.dirname(__file__) + os.sep
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, InputWarning, stacklevel=level)
