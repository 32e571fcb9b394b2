"""All that the files declare: their natures, disciplines and modules, and the hierarchy that those make."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from blocks.veriloga.modules import Module
from blocks.veriloga.natures import Discipline, declare
from blocks.veriloga.syntax import Tree
from blocks.veriloga.tokens import Token

MOST_INSTANCES = 100_000
MOST_LEVELS = 64


class Library:
    def __init__(self, source: Sequence[Tree]) -> None:
        self.disciplines: dict[str, Discipline] = {}
        self.modules: dict[str, Module] = {}
        declared = declare(source)
        # A module takes the last declaration of a discipline above it, or else the first one below.
        for tree in reversed(declared):
            self.disciplines[tree.name] = declared[tree]
        for tree in source:
            if tree.kind == "discipline":
                self.disciplines[tree.name] = declared[tree]
            elif tree.kind == "module":
                self._add_module(tree)
        self.potentials = {"potential", *(each.potential for each in declared.values())}
        self.flows = {"flow", *(each.flow for each in declared.values())}
        #: The modules that those here may have instances of.
        self.in_sight = dict(self.modules)
        self._sizes: dict[Module, tuple[int, int]] = {}

    def check_hierarchy(self) -> None:
        for module in self.modules.values():
            self._size(module, [])

    def _add_module(self, tree: Tree) -> None:
        """A module that comes again word for word, as when two files include it, is the same module."""
        if not (first := self.modules.get(tree.name)):
            self.modules[tree.name] = Module(tree, self)
        elif not says_the_same(tree, first.tree):
            raise tree.error(f"module {tree.name} is defined already, and differently, at {first.tree.place}")

    def _size(self, module: Module, around: list[Module]) -> tuple[int, int]:
        """How many instances and levels a module expands to. Refuses unknown modules, cycles and explosions."""
        if module not in self._sizes:
            size = levels = 1
            for instance in module.instances:
                if not (inner := module.library.in_sight.get(instance.name)):
                    raise instance.error(f"there is no module {instance.name}. Load its file too, or `include it.")
                if inner is module or inner in around:
                    raise instance.error(f"module {inner.name} contains itself")
                more, below = self._size(inner, [*around, module]) if len(around) < MOST_LEVELS else (0, 0)
                size, levels = size + more, max(levels, below + 1)
                if len(around) + below >= MOST_LEVELS:
                    raise instance.error(f"this is nested past the limit of {MOST_LEVELS} levels of modules")
                if size > MOST_INSTANCES:
                    raise instance.error(f"this expands past the limit of {MOST_INSTANCES:,} instances")
                module.take_disciplines(instance, inner)
            self._sizes[module] = size, levels
        return self._sizes[module]


def says_the_same(one: Tree, other: Tree) -> bool:
    return list(_wording(one)) == list(_wording(other))


def _wording(root: Tree) -> Iterator[object]:
    for tree in root.walk():
        yield tree.kind, [(part.text, part.attributes) if isinstance(part, Token) else part is None for part in tree]
