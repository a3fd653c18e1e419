"""Describes the installed package's public API, and finds what a later one has broken.

At a release, record it with ``python tests/released/api.py > tests/released/api.json``.
"""

import ast
import dataclasses
import enum
import importlib
import importlib.metadata
import inspect
import json
import pkgutil

import click

import qiskit_qstack
from qiskit_qstack.cli import main

PACKAGE = "qiskit_qstack"
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
VARIADIC = ("VAR_POSITIONAL", "VAR_KEYWORD")
# Functions return these. Their constructors take private objects, so users cannot call them.
RESULTS_ONLY = {"Schedule"}
# Special methods that every class has, or that only copying and typing use.
UNREMARKABLE = {
    *dir(object),
    *("__annotations__", "__dict__", "__module__", "__slots__", "__weakref__", "__setstate__"),
    *("__post_init__", "__deepcopy__", "__copy__", "__getnewargs__", "__replace__"),
}


def describe():
    """Return a flat map from each public thing to its description."""
    api = {}
    for module in public_modules(qiskit_qstack):
        for name in getattr(module, "__all__", ()):
            api |= describe_object(f"{module.__name__}.{name}", getattr(module, name))
    for entry in importlib.metadata.distribution("qiskit-qstack").entry_points:
        entry.load()
        api[f"entry point {entry.group}: {entry.name}"] = {}
    context = click.Context(main)
    api |= describe_command("qstack", main)
    for name in main.list_commands(context):
        api |= describe_command(f"qstack {name}", main.get_command(context, name))
    return api


def public_modules(package):
    yield package
    for found in pkgutil.iter_modules(getattr(package, "__path__", [])):
        if not found.name.startswith("_"):
            yield from public_modules(importlib.import_module(f"{package.__name__}.{found.name}"))


def describe_object(path, value):
    if inspect.ismodule(value):
        return {}
    if not inspect.isclass(value):
        return {path: {"parameters": parameters(value)} if callable(value) else {}}
    bases = [base.__name__ for base in value.__mro__[1:-1] if is_public(base)]
    api = {path: {"bases": bases}}
    if issubclass(value, enum.Enum):
        return api | {f"{path}.{member.name}": {"default": repr(member.value)} for member in value}
    private_arguments = any(name.startswith("_") for name, *_ in parameters(value))
    if not private_arguments and value.__name__ not in RESULTS_ONLY:
        api[path]["parameters"] = parameters(value)
    if dataclasses.is_dataclass(value):
        fields = [field.name for field in dataclasses.fields(value)]
        api |= {f"{path}.{name}": {} for name in fields if not name.startswith("_")}
    api |= {f"{path}.{name}": {} for name in instance_attributes(value)}
    own = {name for base in value.__mro__ if is_ours(base) for name in vars(base)}
    for name in sorted(own - UNREMARKABLE):
        member = getattr(value, name)
        if inspect.isroutine(member) and not name.startswith("_"):
            api[f"{path}.{name}"] = {"parameters": parameters(member)}
        elif not name.startswith("_") or (name.endswith("__") and inspect.isfunction(member)):
            api[f"{path}.{name}"] = {}
    return api


def instance_attributes(cls):
    trees = [ast.parse(inspect.getsource(base)) for base in cls.__mro__ if is_ours(base)]
    stored = [
        node.attr
        for tree in trees
        for node in ast.walk(tree)
        if isinstance(node, ast.Attribute)
        and isinstance(node.ctx, ast.Store)
        and ast.unparse(node.value) == "self"
    ]
    return sorted({name for name in stored if not name.startswith("_")})


def is_ours(cls):
    return cls.__module__.startswith(PACKAGE)


def is_public(cls):
    if not is_ours(cls):
        return not cls.__name__.startswith("_")
    modules = public_modules(qiskit_qstack)
    return any(cls.__name__ in getattr(module, "__all__", ()) for module in modules)


def parameters(function):
    """Return each parameter's name and kind, then its default if it has one."""
    if inspect.isclass(function) and type(function).__call__ is not type.__call__:
        return parameters(function.__init__)[1:]  # A metaclass, as on Qiskit's passes, hides them.
    try:
        found = inspect.signature(function).parameters.values()
    except ValueError:  # An exception with the built-in constructor.
        return []
    return [
        [one.name, one.kind.name, *([] if one.default is one.empty else [plain(one.default)])]
        for one in found
    ]


def plain(value):
    simple = isinstance(value, bool | int | float | str | tuple | list | None)
    return repr(value) if simple else "<object>"


def describe_command(path, command):
    api = {path: {}}
    arguments = [one for one in command.params if isinstance(one, click.Argument)]
    for one in command.params:
        # Releases of click mark the lack of a default in different ways.
        unset = one.default is False or plain(one.default) == "<object>"
        entry = {"required": one.required, "default": plain(None if unset else one.default)}
        if isinstance(one.type, click.Choice):
            entry["choices"] = list(one.type.choices)
        if one in arguments:
            api[f"{path} argument {arguments.index(one)}"] = entry
        else:
            entry |= {"takes a value": not one.is_flag, "repeats": one.multiple}
            api |= {f"{path} {flag}": entry for flag in one.opts + one.secondary_opts}
    return api


def breaks(released, current):
    """Yield each way in which a program written against ``released`` could fail on ``current``."""
    for path, old in released.items():
        if path not in current:
            yield f"{path} is gone"
            continue
        new = current[path]
        for key in old.keys() & {"bases", "choices"}:
            if lost := set(old[key]) - set(new.get(key, old[key] if key == "choices" else ())):
                yield f"{path} lost the {key} {sorted(lost)}"
        for key in old.keys() & {"default", "takes a value"}:
            if old[key] != new.get(key):
                yield f"{path} changed its {key}"
        if old.get("repeats") and not new.get("repeats"):
            yield f"{path} cannot be repeated"
        if new.get("required") and not old.get("required"):
            yield f"{path} became required"
        if "parameters" in old:
            for fault in call_breaks(old["parameters"], new.get("parameters", [])):
                yield f"{path} {fault}"
    for path in current.keys() - released.keys():
        if current[path].get("required") and " ".join(path.split()[:2]) in released:
            yield f"{path} became required"


def call_breaks(old, new):
    by_name = {name: (at, kind, default) for at, (name, kind, *default) in enumerate(new)}
    for position, (name, kind, *default) in enumerate(old):
        if kind in VARIADIC:
            if kind not in [one[1] for one in new]:
                yield f"lost *{name}"
        elif name not in by_name:
            yield f"lost {name}"
        else:
            at, new_kind, new_default = by_name[name]
            moved = kind in POSITIONAL and at != position
            if moved or new_kind not in (kind, "POSITIONAL_OR_KEYWORD"):
                yield f"moved {name}"
            if default and default != new_default:
                yield f"changed the default of {name}"
    for name, kind, *default in new:
        if not default and kind not in VARIADIC and name not in [one[0] for one in old]:
            yield f"needs {name}"


if __name__ == "__main__":
    rows = [f"{json.dumps(path)}: {json.dumps(entry)}" for path, entry in describe().items()]
    print("{\n" + ",\n".join(rows) + "\n}")
