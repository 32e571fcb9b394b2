"""Lists every public name, signature and command-line option. Run it to rewrite surface.txt after a change."""

import argparse
import ast
import dataclasses
import importlib
import inspect
import textwrap
from functools import cached_property
from pathlib import Path
from typing import Generic

from mskernel import Block, Parameters
from mskernel.cli.main import _parser
from mskernel.model.fields import PORTS, REQUIRED, Role
from mskernel.verify.plugin_options import OPTIONS, spellings

LISTING = Path(__file__).with_suffix(".txt")
#: A name is public if it is in the `__all__` of one of these.
MODULES = [
    "mskernel",
    *(f"mskernel.{name}" for name in ("clocked", "files", "plotting", "spectrum")),
    *(f"mskernel.{name}" for name in ("verify", "verify.check", "verify.measure")),
    "blocks",
    *(f"blocks.{name}" for name in ("analog.ldo", "channel", "ibis", "par", "sampled", "spice", "verilog", "veriloga")),
]
#: The special methods that are part of how a class is used.
OPERATORS = [f"__{name}__" for name in ("getitem", "setitem", "len", "iter", "enter", "add", "sub", "mul")]
#: Users make these. Every other class but blocks is only handed to them, so its constructor is free to change.
MADE_BY_USERS = {
    *("mskernel.Memory", "mskernel.Simulation", "mskernel.Trace", "mskernel.spectrum.Spectrum"),
    *("mskernel.clocked.ClockEdge", "mskernel.clocked.Schedule", "mskernel.files.Place", "mskernel.files.SourceFile"),
    *(f"mskernel.verify.{name}" for name in ("Bridge", "Limit", "Plan", "Point", "Report", "Specification", "View")),
    *("blocks.ibis.IbisFile", "blocks.par.Modulator", "blocks.par.Run", "blocks.spice.Deck"),
}
#: These are only passed around. What is in them is free to change.
OPAQUE = {"mskernel.Expr", "blocks.par.Netlist"}


def exported():
    for module in map(importlib.import_module, MODULES):
        for name in sorted(module.__all__):
            yield module.__name__, name, getattr(module, name)


def is_ours(thing):
    kinds = inspect.isclass(thing) or inspect.isfunction(thing)
    return kinds and thing.__module__.partition(".")[0] in ("mskernel", "blocks")


def members(cls):
    """A class's public methods and properties, with those of its bases that are not public themselves."""
    return {
        name: getattr(member, "__func__", member)
        for base in reversed(_unlisted_bases(cls))
        for name, member in vars(base).items()
        if not name.startswith("_") or name in OPERATORS
        if inspect.isfunction(member) or isinstance(member, property | cached_property | classmethod | staticmethod)
    }


def member_names(cls):
    """Attributes, then methods, without the special ones."""
    methods = [name for name, member in members(cls).items() if inspect.isfunction(member) and name[0] != "_"]
    return [*sorted(_attributes(cls)), *sorted(name for name in methods if not _overrides_a_hook(cls, name))]


def public_bases(cls):
    return [base for base in cls.__mro__[1:-1] if base not in (*_unlisted_bases(cls), Generic)]


def listing():
    lines, heading = ["# What mskernel keeps for good. `python tests/surface.py` writes this file."], None
    for module, name, thing in exported():
        if module != heading:
            lines += ["", f"## {(heading := module)}", ""]
        if not is_ours(thing) or thing.__name__ != name or f"{module}.{name}" in OPAQUE:
            lines.append(f"{name} = {thing!r}" if isinstance(thing, float) else name)
        elif inspect.isclass(thing):
            lines += _class(thing, f"{module}.{name}")
        else:
            lines.append(name + _signature(thing))
    return "\n".join([*lines, "", "## Commands", "", *_commands()]) + "\n"


def _unlisted_bases(cls):
    listed = [thing for *_, thing in exported() if inspect.isclass(thing) and thing is not cls]
    theirs = {base for other in listed if other in cls.__mro__ for base in other.__mro__}
    return [base for base in cls.__mro__ if is_ours(base) and base not in theirs]


def _class(cls, full_name):
    yield f"class {cls.__name__}" + "".join(f"({base.__name__})" for base in public_bases(cls)[:1])
    declared = cls._fields if issubclass(cls, Block | Parameters) else {}
    if declared:
        body = list(_declarations(declared))
    else:
        body = [f"__init__{_signature(cls)}"] if full_name in MADE_BY_USERS else []
    body += [" ".join(f".{name}" for name in sorted(_attributes(cls) - declared.keys()))]
    for name, member in sorted(members(cls).items()):
        if inspect.isfunction(member) and not _overrides_a_hook(cls, name):
            body.append(name + _signature(member))
    for line in filter(None, body):
        yield from textwrap.wrap(line, 120, initial_indent=" " * 4, subsequent_indent=" " * 8, break_on_hyphens=False)


def _overrides_a_hook(cls, name):
    return any(hasattr(base, name) for base in cls.__mro__[1:] if base not in _unlisted_bases(cls))


def _declarations(fields):
    pins = [f.name + "[]" * f.many + "?" * f.optional for f in fields.values() if f.role in PORTS]
    parameters = [
        f.name + ("" if f.default is REQUIRED else f"={_value(f.default)}") + f"[{f.unit}]" * bool(f.unit)
        for f in fields.values()
        if f.role is Role.PARAMETER and f.name != "name"
    ]
    inside = [f.name for f in fields.values() if f.role in (Role.INTERNAL, Role.BRANCH)]
    return [
        f"{what}: {', '.join(names)}"
        for what, names in zip(("pins", "parameters", "inside"), (pins, parameters, inside), strict=True)
        if names
    ]


def _attributes(cls):
    """Properties, fields, class variables, and all that a method assigns to `self`."""
    names = {name for name, member in members(cls).items() if not inspect.isfunction(member)}
    for base in _unlisted_bases(cls):
        names |= {*inspect.get_annotations(base), *vars(base)} - members(cls).keys()
        for node in ast.walk(ast.parse(textwrap.dedent(inspect.getsource(base)))):
            if (
                isinstance(node, ast.Attribute)
                and isinstance(node.ctx, ast.Store)
                and ast.unparse(node.value) == "self"
            ):
                names.add(node.attr)
    return {name for name in names if not name.startswith("_")}


def _signature(function):
    """Without annotations, which each Python version prints in its own way."""
    signature = inspect.signature(function)
    bare = [
        each.replace(annotation=each.empty, default=each.empty if each.default is each.empty else _Shown(each.default))
        for each in signature.parameters.values()
        if each.name not in ("self", "cls")
    ]
    return str(inspect.Signature(bare))


@dataclasses.dataclass(repr=False)
class _Shown:
    value: object

    def __repr__(self):
        return _value(self.value)


def _value(value):
    if isinstance(value, float):
        return f"{value:.12g}"
    plain = isinstance(value, int | str | tuple | Parameters | None) or repr(value) == "X"
    return repr(value) if plain else "..."


def _commands():
    (commands,) = (action for action in _parser()._actions if isinstance(action, argparse._SubParsersAction))
    parsers = {"mskernel": _parser()} | {f"mskernel {name}": parser for name, parser in commands.choices.items()}
    parsers["pytest"] = parser = argparse.ArgumentParser(add_help=False)
    for name, details in OPTIONS.items():
        for flag in spellings(name):
            parser.add_argument(flag, **details)
    for command, parser in parsers.items():
        yield command
        for action in parser._actions:
            choices = f" {{{','.join(action.choices)}}}" if action.choices else ""
            default = f" (default {action.default})" if action.default and action.default != argparse.SUPPRESS else ""
            yield f"    {', '.join(action.option_strings) or action.metavar}{choices}{default}"


if __name__ == "__main__":
    LISTING.write_text(listing(), encoding="utf-8")
