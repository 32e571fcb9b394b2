"""From a file to block classes."""

from __future__ import annotations

import difflib
from collections.abc import Iterable, Mapping
from functools import cache
from os import PathLike
from pathlib import Path
from typing import Any

from blocks.veriloga.block import VerilogA, class_of
from blocks.veriloga.events import EVENTS
from blocks.veriloga.modules import Library, Module
from blocks.veriloga.operators import OPERATORS
from blocks.veriloga.preprocessor import HEADERS, Preprocessor
from blocks.veriloga.syntax import Tree, parse
from blocks.veriloga.tasks import TASKS
from blocks.veriloga.tokens import scan
from blocks.veriloga.values import MATHEMATICS
from mskernel import InputError
from mskernel.files import SourceFile

Source = str | PathLike[str] | SourceFile
_BUILT_IN = {*MATHEMATICS, *OPERATORS, *TASKS, *EVENTS, "$simparam", "$param_given"}


def load(
    source: Source,
    module: str | None = None,
    *,
    defines: Mapping[str, object] | None = None,
    include: Iterable[str | PathLike[str]] = (),
) -> Any:
    """The block class of a module. Without its name, the file must have only one that no other contains.

    `defines` are macros, and `include` the folders to look in for a file that is not beside the one naming it.
    """
    classes = load_all(source, defines=defines, include=include)
    contained = {instance.name for each in classes.values() for instance in each._module.instances}
    found = [name for name in classes if name == module or (module is None and name not in contained)]
    if len(found) != 1:
        wanted = "needs the name of one module" if module is None else f"has no module {module}"
        path = source.path if isinstance(source, SourceFile) else source
        raise InputError(f"{path} {wanted}. It has {', '.join(classes) or 'none'}.")
    return classes[found[0]]


def load_all(
    source: Source, *, defines: Mapping[str, object] | None = None, include: Iterable[str | PathLike[str]] = ()
) -> dict[str, Any]:
    """The block class of every module in a file, by name."""
    file = source if isinstance(source, SourceFile) else SourceFile.read(source)
    folders = [include] if isinstance(include, str | PathLike) else include
    preprocessor = Preprocessor(defines or {}, [*map(Path, folders), file.path.parent])
    classes: dict[str, type[VerilogA]] = {}
    try:
        for name, module in Library(
            [*_standard_disciplines(), *parse(preprocessor.expand(scan(file)))]
        ).modules.items():
            _refuse_unknown_functions(module)
            classes[name] = class_of(module, classes)
    except RecursionError:
        raise InputError(f"{file.path}: its modules or parameters are nested too deeply") from None
    return classes


@cache
def _standard_disciplines() -> Tree:
    """These are known even to a file that does not include them."""
    return parse(Preprocessor({}, []).expand(scan(SourceFile.read(HEADERS / "disciplines.vams"))))


def _refuse_unknown_functions(module: Module) -> None:
    known = {*_BUILT_IN, *module.functions, *filter(None, module.library.potentials | module.library.flows)}
    for tree in module.trees:
        if tree.kind == "call" and tree.name not in known:
            close = difflib.get_close_matches(tree.name, known, n=1, cutoff=0.85)
            hint = "".join(f". Did you mean {name}?" for name in close)
            raise tree.error(f"{tree.name} is neither supported nor a function of this module{hint}")
