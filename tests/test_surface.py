import ast
import inspect
import sys
from pathlib import Path

import surface


def test_the_public_surface_is_the_one_listed():
    """Users' code depends on every line. Add to it freely; do not change or remove what has been released."""
    listed = surface.LISTING.read_text(encoding="utf-8")
    assert surface.listing().splitlines() == listed.splitlines(), "if this is meant, run `python tests/surface.py`"


def test_every_public_name_says_what_it_is():
    missing = []
    for module, name, thing in surface.exported():
        if inspect.ismodule(thing) or (surface.is_ours(thing) and thing.__name__ == name):
            missing += [name] * (not thing.__doc__ or thing.__doc__.startswith(f"{name}("))
        elif not has_comment(sys.modules[module], name):
            missing.append(name)
        if inspect.isclass(thing) and f"{module}.{name}" not in surface.OPAQUE:
            public = [member for member in surface.members(thing) if not member.startswith("_")]
            missing += [f"{name}.{each}" for each in public if not inspect.getdoc(getattr(thing, each))]
    assert not missing, f"give these a docstring: {missing}"


def has_comment(module, name):
    """Whether the assignment that a constant or a type comes from has a `#:` line above it."""
    module = sys.modules.get(f"{module.__name__}.exports", module)
    source = Path(module.__file__).read_text(encoding="utf-8")
    for node in ast.parse(source).body:
        if isinstance(node, ast.ImportFrom) and name in [alias.name for alias in node.names]:
            return has_comment(sys.modules[node.module], name)
        if isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) == name:
            return source.splitlines()[node.lineno - 2].startswith("#:")
    return False
