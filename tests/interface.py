"""The public interface as plain data: names, parameters, defaults and flags.

`python tests/interface.py > tests/runner/release_VERSION.json` records it for a release.
"""

import inspect
import json
from importlib import import_module

import click

import hyetos
from hyetos.cli import cli

MODULES = ("", ".extremes", ".distribution", ".forecast", ".wind", ".moisture", ".generator", ".report")
READERS = ("Source", "SyntheticClimate", "SyntheticForecasts")  # users' catalogs name them


def _parameters(function):
    found = {}
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        by_position = parameter.kind == parameter.POSITIONAL_OR_KEYWORD
        facts = {"position": position} if by_position else {}
        if parameter.default is not parameter.empty:
            facts["default"] = parameter.default
        elif parameter.kind != parameter.VAR_KEYWORD:
            facts["required"] = True
        found[parameter.name] = facts
    return found


def public_names():
    found = {}
    for suffix in MODULES:
        module = import_module(f"hyetos{suffix}")
        found |= {f"hyetos{suffix}.{name}": getattr(module, name) for name in module.__all__}
    readers = import_module("hyetos.data.intake_readers")
    return found | {f"{readers.__name__}.{name}": getattr(readers, name) for name in READERS}


def _commands(command, name):
    if isinstance(command, click.Group):
        context = click.Context(command)
        for child in command.list_commands(context):
            yield from _commands(command.get_command(context, child), f"{name} {child}")
    else:
        flags = [flag for parameter in command.params for flag in (*parameter.opts, *parameter.secondary_opts)]
        yield name, " ".join(sorted(flags))


def interface():
    names = {name: _parameters(each) if inspect.isfunction(each) else {} for name, each in public_names().items()}
    return json.loads(json.dumps({"names": names, "commands": dict(_commands(cli, hyetos.__name__))}))


if __name__ == "__main__":
    parts = []
    for part, entries in interface().items():
        lines = ",\n".join(f"  {json.dumps(name)}: {json.dumps(entry)}" for name, entry in entries.items())
        parts.append(f' "{part}": {{\n{lines}\n }}')
    print("{\n" + ",\n".join(parts) + "\n}")
