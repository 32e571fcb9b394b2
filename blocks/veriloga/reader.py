"""From a file to block classes."""

from __future__ import annotations

import difflib
from collections.abc import Iterable, Mapping
from functools import cache
from typing import Any

from blocks.loading import Folders, Source, chosen_module, include_folders, source_files
from blocks.veriloga.block import VerilogA, class_of
from blocks.veriloga.events import EVENTS
from blocks.veriloga.library import Library
from blocks.veriloga.modules import Module
from blocks.veriloga.operators import OPERATORS
from blocks.veriloga.preprocessor import HEADERS, Preprocessor
from blocks.veriloga.syntax import Tree, parse
from blocks.veriloga.tasks import TASKS
from blocks.veriloga.values import MATHEMATICS
from mskernel.files import SourceFile

_BUILT_IN = {*MATHEMATICS, *OPERATORS, *TASKS, *EVENTS, "$simparam", "$param_given"}


def load(
    source: Source | Iterable[Source],
    module: str | None = None,
    *,
    defines: Mapping[str, object] | None = None,
    include: Folders = (),
) -> Any:
    """The block class of a module, from a file or a list of them. Give `module` if there are several top-level ones.

    `defines` are macros, and `include` the folders to look in for a file that is not beside the one naming it.
    """
    files = source_files(source, "Verilog-A")
    classes = load_all(files, defines=defines, include=include)
    contained = {instance.name for each in classes.values() for instance in each._module.instances}
    return classes[chosen_module(module, list(classes), [name for name in classes if name not in contained], files[0])]


def load_all(
    source: Source | Iterable[Source], *, defines: Mapping[str, object] | None = None, include: Folders = ()
) -> dict[str, Any]:
    """The block class of every module in a file or a list of them, by name. Macros last into the files that follow."""
    files = source_files(source, "Verilog-A")
    preprocessor = Preprocessor(defines or {}, include_folders(include, files[0]))
    return _classes([tree for file in files for tree in parse(preprocessor.read(file))], {})


def load_separately(files: Iterable[SourceFile], known: Mapping[str, type[VerilogA]]) -> dict[str, Any]:
    """The modules of a deck's .hdl cards. Each file has its own macros, but sees all modules, also those `known`."""
    return _classes([tree for file in files for tree in parse(Preprocessor({}, [file.path.parent]).read(file))], known)


def _classes(trees: list[Tree], known: Mapping[str, type[VerilogA]]) -> dict[str, Any]:
    library = Library([*_standard_disciplines(), *trees], {name: each._module for name, each in known.items()})
    in_sight = dict(known)
    for name, module in library.modules.items():
        _refuse_unknown_functions(module)
        with module.tree.place.blame():
            in_sight[name] = class_of(module, in_sight)
    return {name: in_sight[name] for name in library.modules}


@cache
def _standard_disciplines() -> Tree:
    """These are known even to a file that does not include them."""
    return parse(Preprocessor({}, []).read(SourceFile.read(HEADERS / "disciplines.vams")))


def _refuse_unknown_functions(module: Module) -> None:
    known = {*_BUILT_IN, *module.functions, *filter(None, module.library.potentials | module.library.flows)}
    for tree in module.trees:
        if tree.kind == "call" and tree.name not in known:
            close = difflib.get_close_matches(tree.name, known, n=1, cutoff=0.85)
            hint = "".join(f". Did you mean {name}?" for name in close)
            raise tree.error(f"{tree.name} is neither supported nor a function of this module{hint}")
