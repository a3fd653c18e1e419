"""Showing a component's own arguments in ``help`` and in the API reference."""

import inspect
from typing import Any, TypeVar

_Class = TypeVar("_Class", bound=type[Any])


def with_own_signature(component: _Class) -> _Class:
    """Give a class the signature of its ``__init__``, which Amaranth's ``__new__`` would hide."""
    _, *parameters = inspect.signature(component.__init__).parameters.values()
    component.__signature__ = inspect.Signature(parameters)
    return component
