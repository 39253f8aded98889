"""Lists what a program can call: arguments, members and flags. Run on a release, it prints them."""

import argparse
import dataclasses
import inspect
import json
import typing
from importlib import import_module

import quasichip
from quasichip.cli import COMMANDS


def parameters(function):
    """Each parameter's name. `*` marks one that is keyword-only, and `=` one with a default."""
    try:
        listed = inspect.signature(function).parameters.values()
    except ValueError:
        return []
    return [
        "*" * (p.kind == p.KEYWORD_ONLY) + p.name + "=" * (p.default is not p.empty)
        for p in listed
        if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)
    ]


def members(prefix, kind):
    """The public attributes of a class, with the parameters of those that are methods."""
    names = {name for base in kind.__mro__ if "quasichip" in base.__module__ for name in vars(base)}
    if dataclasses.is_dataclass(kind):
        names |= {field.name for field in dataclasses.fields(kind)}
    for name in sorted(name for name in names if not name.startswith("_")):
        member = getattr(kind, name, None)
        is_method = inspect.isfunction(member) or inspect.ismethod(member)
        yield f"{prefix}.{name}", parameters(member) if is_method else []


def python_surface():
    """Public names, their members, and the members of what public functions return."""
    found = {}
    for name in quasichip.__all__:
        value = getattr(quasichip, name)
        found[name] = (
            parameters(value) if inspect.isclass(value) or inspect.isfunction(value) else []
        )
        if inspect.isclass(value):
            found |= members(name, value)
        elif inspect.isfunction(value):
            returned = value.__annotations__.get("return")
            for kind in typing.get_args(returned) or [returned]:
                ours = inspect.isclass(kind) and "quasichip" in kind.__module__
                if ours and kind.__name__ not in quasichip.__all__:
                    found |= members(f"{name}()", kind)
    return found


def command_surface():
    """Each command's flags."""
    found = {}
    for name in COMMANDS:
        parser = argparse.ArgumentParser()
        import_module(f"quasichip.commands.{name}").configure(parser)
        found[name] = sorted(flag for action in parser._actions for flag in action.option_strings)
    return found


if __name__ == "__main__":
    lines = [
        f" {json.dumps(key)}: {json.dumps(value)}"
        for key, value in (
            python_surface() | {f"quasichip {k}": v for k, v in command_surface().items()}
        ).items()
    ]
    print("{\n" + ",\n".join(lines) + "\n}")
