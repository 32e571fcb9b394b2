"""From a file to block classes."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import cache
from typing import Any

from blocks.collection import without_collections
from blocks.loading import Folders, Source, chosen_module, include_folders, source_files
from blocks.spelling import with_suggestion
from blocks.veriloga.block import Form
from blocks.veriloga.classes import Classes
from blocks.veriloga.events import EVENTS
from blocks.veriloga.library import Library
from blocks.veriloga.modules import Module
from blocks.veriloga.operators import OPERATORS
from blocks.veriloga.preprocessor import HEADERS, Preprocessor
from blocks.veriloga.stored_trees import tree_of
from blocks.veriloga.syntax import Tree
from blocks.veriloga.tasks import TASKS
from blocks.veriloga.tokens import Token
from blocks.veriloga.values import MATHEMATICS
from mskernel.files import SourceFile

_BUILT_IN = {*MATHEMATICS, *OPERATORS, *TASKS, *EVENTS, "$simparam", "$mfactor", "$param_given"}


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
    library = read_library(map(preprocessor.read, files))
    check(library)
    return {name: module.derived(Classes)[Form.PLAIN] for name, module in library.modules.items()}


@without_collections()
def read_library(texts: Iterable[list[Token]]) -> Library:
    """From the preprocessed text of each file."""
    return Library([*_standard_disciplines(), *(tree for tokens in texts for tree in tree_of(tokens))])


def check(library: Library) -> None:
    """Refuse what is wrong with its modules whatever their parameters, once it is known which others they can see."""
    library.check_hierarchy()
    for module in library.modules.values():
        _refuse_unknown_functions(module)


@cache
def _standard_disciplines() -> Tree:
    """These are known even to a file that does not include them."""
    return tree_of(Preprocessor({}, []).read(SourceFile.read(HEADERS / "disciplines.vams")), is_always_stored=True)


def _refuse_unknown_functions(module: Module) -> None:
    known = {*_BUILT_IN, *module.functions, *filter(None, module.library.potentials | module.library.flows)}
    for tree, *_ in module.calls.values():
        if tree.name not in known:
            problem = f"{tree.name} is neither supported nor a function of this module"
            raise tree.error(with_suggestion(problem, tree.name, known, likeness=0.85))
