"""From a file to block classes."""

from __future__ import annotations

import difflib
from collections.abc import Iterable, Mapping
from functools import cache
from typing import Any

from blocks.loading import Folders, Source, chosen_module, include_folders, source_files
from blocks.veriloga.block import VerilogA, class_of
from blocks.veriloga.events import EVENTS
from blocks.veriloga.library import Library, says_the_same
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
    return _classes(_library(files, preprocessor), {})


def load_separately(files: Iterable[SourceFile], known: Iterable[type[VerilogA]]) -> dict[str, Any]:
    """The modules of a deck's .hdl cards. Each file is compiled alone, but sees the others' modules and the `known`."""
    libraries = [_library([file], Preprocessor({}, [file.path.parent])) for file in files]
    classes = {each._module: each for each in known}
    shared: dict[str, Module] = {}
    for module in (module for library in libraries for module in library.modules.values()):
        if (first := shared.get(module.name)) and not says_the_same(module.tree, first.tree):
            module.tree.place.warn(
                f"module {module.name} is also defined at {first.tree.place}. Outside that file, this is the one used."
            )
        shared[module.name] = module
    for library in libraries:
        library.in_sight = {module.name: module for module in classes} | shared | library.modules
    return {name: model for library in libraries for name, model in _classes(library, classes).items()}


def _library(files: Iterable[SourceFile], preprocessor: Preprocessor) -> Library:
    return Library([*_standard_disciplines(), *(tree for file in files for tree in parse(preprocessor.read(file)))])


def _classes(library: Library, classes: dict[Module, type[VerilogA]]) -> dict[str, Any]:
    """Those of the library's modules, by name. They are added to `classes`, where they find their instances'."""
    library.check_hierarchy()
    for module in library.modules.values():
        _refuse_unknown_functions(module)
        with module.tree.place.blame():
            classes[module] = class_of(module, classes)
    return {name: classes[module] for name, module in library.modules.items()}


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
