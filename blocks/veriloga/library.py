"""All that a file declares: its natures, disciplines and modules, and the hierarchy that those make."""

from __future__ import annotations

from collections.abc import Iterable

from blocks.veriloga.modules import Discipline, Module
from blocks.veriloga.syntax import Tree
from blocks.veriloga.tokens import Token

MOST_INSTANCES = 100_000
MOST_LEVELS = 64


class Library:
    def __init__(self, source: Iterable[Tree]) -> None:
        self._natures: dict[str, str | None] = {}
        self.disciplines: dict[str, Discipline] = {}
        self.modules: dict[str, Module] = {}
        for tree in source:
            if tree.kind == "nature":
                named = (each[1].name for each in tree[2:] if each.name == "access")
                self._natures[tree.name] = next(named, self._access(tree[1]) if tree[1] else None)
            elif tree.kind == "discipline":
                bound = {each.name: each[1] for each in tree[1:] if each.kind == "binding"}
                sides = (self._access(bound[side]) if side in bound else None for side in ("potential", "flow"))
                self.disciplines[tree.name] = Discipline(*sides)
            elif tree.name in self.modules:
                raise tree.error(f"module {tree.name} is defined already, at {self.modules[tree.name].tree.place}")
            else:
                self.modules[tree.name] = Module(tree, self)
        self.potentials = {"potential", *(each.potential for each in self.disciplines.values())}
        self.flows = {"flow", *(each.flow for each in self.disciplines.values())}
        self._sizes: dict[Module, tuple[int, int]] = {}
        for module in self.modules.values():
            self._size(module, [])

    def _access(self, nature: Token) -> str | None:
        if nature.text not in self._natures:
            raise nature.place.error(f"{nature.text} is not a nature that is declared above")
        return self._natures[nature.text]

    def _size(self, module: Module, around: list[Module]) -> tuple[int, int]:
        """How many instances and levels a module expands to. Refuses unknown modules, cycles and explosions."""
        if module not in self._sizes:
            size = levels = 1
            for instance in module.instances:
                if not (inner := self.modules.get(instance.name)):
                    raise instance.error(f"there is no module {instance.name}. Define it here, or `include its file.")
                if inner is module or inner in around:
                    raise instance.error(f"module {inner.name} contains itself")
                more, below = self._size(inner, [*around, module]) if len(around) < MOST_LEVELS else (0, 0)
                size, levels = size + more, max(levels, below + 1)
                if len(around) + below >= MOST_LEVELS:
                    raise instance.error(f"this is nested past the limit of {MOST_LEVELS} levels of modules")
                if size > MOST_INSTANCES:
                    raise instance.error(f"this expands past the limit of {MOST_INSTANCES:,} instances")
            self._sizes[module] = size, levels
        return self._sizes[module]
