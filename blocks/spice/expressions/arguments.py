"""The values of the name=expression arguments on an X card."""

from __future__ import annotations

from itertools import pairwise

from blocks.spice.definitions import Definition
from blocks.spice.expressions.names import ArgumentLoopError, Names
from blocks.spice.expressions.syntax import NAME, Term, Tree
from blocks.spice.inputs.cards import Card


def evaluate_arguments(card: Card, given: dict[str, Tree], called: Definition, caller: Names) -> dict[str, float]:
    """As in ngspice, each argument takes the place of a default, so it sees the subcircuit's other parameters first.

    Its own name is the caller's, as in w={w*2}. So is any other name that would close a loop, as in w={l} l={w}.
    """
    if not (from_outside := {name: {name} for name, tree in given.items() if isinstance(tree, Term)}):
        return {name: caller.number(tree) for name, tree in given.items()}
    draws = caller.draws.inside(card.head)
    inside = Names(caller.temperature, called.parameters | given, called.functions, caller, from_outside, draws=draws)

    def value_of(name: str, tree: Tree) -> float:
        while isinstance(tree, Term):
            try:
                return inside.number(Term(NAME, name, card, tree.start))
            except ArgumentLoopError as loop:
                uses = {user: used for user, used in pairwise([*loop.names, loop.names[0]]) if user in from_outside}
            for user, used in uses.items():
                from_outside[user].add(used)
                inside.defaults_used.pop(used, None)
            if len(uses) > 1:
                card.warn(
                    f"the arguments {', '.join(uses)} depend on each other, so they take each other's values from "
                    "outside the subcircuit, which ngspice does for only one of them. Rename those outside."
                )
        return tree

    values = {name: value_of(name, tree) for name, tree in given.items()}
    _warn_of_hidden([term for name, term in inside.defaults_used.items() if name not in given], inside, caller)
    return values


def _warn_of_hidden(defaults: list[Term], inside: Names, caller: Names) -> None:
    """Other simulators read such a name as the caller's, and so do most people."""
    for term in defaults:
        if caller.has(term.text) and (ours := inside.number(term)) != (theirs := caller.number(term)):
            term.card.place(term.start, len(term.text)).warn(
                f"as in ngspice, {term.text} here is the subcircuit's own, which is {ours:g}, and not the {theirs:g} "
                f"outside it. To use that, add {term.text}={{{term.text}}} to the card."
            )
