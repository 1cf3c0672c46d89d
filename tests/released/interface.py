"""What a program can call: names, parameters, attributes, commands and flags. It runs under the released code too."""

import argparse
import inspect
from importlib import import_module
from unittest import mock

from pyaf.cli import main

PACKAGES = ["pyaf", *(f"pyaf.{name}" for name in ("audit", "exposure", "r", "runner", "sas", "simulation", "tables"))]

# Attributes without an underscore that hold the package's own machinery, and that the manual never mentioned.
MACHINERY = {"frame", "fit", "options", "specification", "space", "retained", "selection", "study", "inputs"}
MACHINERY |= {"equations", "unit_sums", "split", "table", "doses", "clock", "model", "exact"}


def public_names():
    return {
        f"{package}.{name}": getattr(import_module(package), name)
        for package in PACKAGES
        for name in import_module(package).__all__
    }


def parameters(function):
    """Each as [name, kind] or [name, kind, default]. None for what is not a function or has no signature."""
    try:
        found = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return None
    return [[p.name, p.kind.name.lower(), *([] if p.default is p.empty else [repr(p.default)])] for p in found]


def members(instance):
    """The public attributes, each with its parameters if it is a method."""
    names = [name for name in dir(instance) if not name.startswith("_") and name not in MACHINERY]
    is_method = {name: inspect.isfunction(getattr(type(instance), name, None)) for name in names}
    return {name: parameters(getattr(instance, name)) if is_method[name] else None for name in names}


class _Built(Exception):
    pass


def commands():
    """{command: {flag: what it takes}}. A positional argument goes by its position."""

    def stop(parser, *arguments):
        raise _Built(parser)

    try:
        with mock.patch.object(argparse.ArgumentParser, "parse_args", stop):
            main(["--version"])
    except _Built as built:
        return dict(_flags("pyaf", built.args[0]))


def _flags(command, parser):
    flags, position = {}, 0
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for name, child in action.choices.items():
                yield from _flags(f"{command} {name}", child)
            continue
        position += not action.option_strings
        choices = None if action.choices is None else list(action.choices)
        for flag in action.option_strings or [f"argument {position}"]:
            flags[flag] = {"takes value": action.nargs != 0, "required": action.required, "choices": choices}
    yield command, flags
