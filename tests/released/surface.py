"""The public surface as plain data: names, signatures and command-line flags."""

import argparse
import dataclasses
import importlib
import inspect

from taskseq_core.cli.main import COMMANDS

PACKAGES = ["", ".analysis", ".bench", ".lab", ".night", ".scans", ".sequences", ".timing"]
MODULES = [f"taskseq_core{name}" for name in (*PACKAGES, ".testing")]


def parameters(function):
    """Each parameter's name and kind, and whether it may be left out."""
    try:
        listed = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return None
    return [[p.name, p.kind.name, p.default is not p.empty] for p in listed]


def members(kind):
    """What taskseq's own classes, among `kind` and its bases, give it."""
    own = [base for base in kind.__mro__ if base.__module__.startswith("taskseq_core")]
    own = [base for base in own if "standin" not in base.__module__]
    names = {name for base in own for name in vars(base) if not name.startswith("_")}
    if dataclasses.is_dataclass(kind):
        names |= {field.name for field in dataclasses.fields(kind)}
    found = {name: getattr(kind, name, None) for name in sorted(names)}
    methods = {n: parameters(v) if inspect.isroutine(v) else None for n, v in found.items()}
    if any("__init__" in vars(base) for base in own) and not getattr(kind, "_is_protocol", False):
        methods["__init__"] = parameters(kind.__init__)
    return methods


def names():
    found = {}
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            found[path] = parameters(value) if inspect.isfunction(value) else None
            if inspect.isclass(value):
                found |= {f"{path}.{member}": what for member, what in members(value).items()}
    return found


def flags():
    """For each command: its flags with their choices, and the arguments that must be given."""
    found = {}
    for command in COMMANDS:
        parser = argparse.ArgumentParser()
        importlib.import_module(f"taskseq_core.cli.{command}").configure(parser)
        actions = parser._actions
        found[command] = {
            "flags": {f: sorted(a.choices or []) for a in actions for f in a.option_strings},
            "required": sum(a.required and a.nargs not in ("*", "?") for a in actions),
        }
    return found
