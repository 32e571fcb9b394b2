"""Natures and disciplines: the names of access functions, and attributes such as abstol."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from blocks.veriloga.syntax import Tree
from blocks.veriloga.tokens import Token

#: A nature's attributes by name.
Nature = Mapping[str, Tree]


class Discipline(NamedTuple):
    #: By "potential" and "flow". Either may be absent.
    natures: Mapping[str, Nature]

    @property
    def potential(self) -> str | None:
        """The name of the access function, such as V."""
        return self._access("potential")

    @property
    def flow(self) -> str | None:
        return self._access("flow")

    def _access(self, side: str) -> str | None:
        access = self.natures.get(side, {}).get("access")
        return access.name if access else None


def declare(source: Sequence[Tree]) -> dict[Tree, Discipline]:
    """What each declaration of a discipline means. It takes the last nature of a name above it, or the first below."""
    trees = {tree.name: tree for tree in reversed(source) if tree.kind == "nature"}

    def nature(name: Token) -> Nature:
        attributes: dict[str, Tree] = {}
        derived: set[str] = set()
        parent: Token | None = name
        while parent:
            if parent.text not in trees:
                raise parent.place.error(f"{parent.text} is not a nature. Is it misspelt?")
            if parent.text in derived:
                raise parent.place.error(f"nature {parent.text} is derived from itself")
            derived.add(parent.text)
            _, parent, *own = trees[parent.text]
            attributes = {each.name: each[1] for each in own} | attributes
        return attributes

    disciplines = {}
    for tree in source:
        if tree.kind == "nature":
            trees[tree.name] = tree
        elif tree.kind == "discipline":
            bound = (each for each in tree[1:] if each.kind == "binding" and each.name in ("potential", "flow"))
            natures = {each.name: nature(each[1]) for each in bound}
            for each in tree[1:]:
                if each.kind == "nature_override" and each.name in natures:
                    natures[each.name] = {**natures[each.name], each[1].text: each[2]}
            disciplines[tree] = Discipline(natures)
    return disciplines
