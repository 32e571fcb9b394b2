"""A deck's .control blocks: what can be known before they run, and running them."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import TextIO

from blocks.spice.analyses import ANALYSES
from blocks.spice.assembly import ngspice_name, plain_name
from blocks.spice.control.files import Files
from blocks.spice.control.interpreter import COMMANDS, Interpreter
from blocks.spice.control.program import LOOPS, Program
from blocks.spice.control.settings import SETS_OPTION, set_from_options
from blocks.spice.control.workspace import Console, Workspace
from blocks.spice.inputs.cards import Card
from blocks.spice.inputs.outline import command_of
from blocks.spice.output.results import step_title
from blocks.spice.plan import Plan
from blocks.spice.runner import Runner

_OUTPUT = re.compile(r"@([^\s\[]+)\[(\w+)\]|\b([vi])\w*\(([^()]*)\)|([^\s=()']+)")
_CHANGING = ("option", "options", "alter", "altermod", "alterparam", "reset", "save")


class Script:
    def __init__(self, plan: Plan) -> None:
        cards = plan.netlist.script
        self._program = program = Program(sorted(cards, key=lambda each: each.head != "pre_set"))
        self._heads = heads = {card.head for card in cards}
        self._has_analyses = any(f".{head}" in ANALYSES for head in heads)
        self._has_analyses |= "run" in heads and bool(plan.analyses)
        self.has_loops = bool(heads & {*LOOPS, "goto"})
        self.gives_results = self._has_analyses or bool(heads & {"print", "echo", "write", "wrdata"})
        # A mistake in a later analysis should not have to wait for an earlier one.
        plan.read_analyses([each for each in program.outermost if f".{each.head}" in ANALYSES and "$" not in each.text])

    def has(self, command: str) -> bool:
        return command in self._heads

    def console(self, output: TextIO | None, pictures: str | Path | None, allowed: list[Path]) -> Console:
        return Console(output, Files(allowed), None if pictures is None else Path(pictures))

    def run(self, runner: Runner, console: Console, stepped: Mapping[str, float]) -> None:
        console.files.begin_step()
        console.files.inputs = runner.plan.netlist.paths
        runner.needed = _measured_vectors(self._program.cards)
        if stepped and any(head in COMMANDS and COMMANDS[head].prints for head in self._heads):
            console.print(f"step {step_title(stepped)}\n")
        space = Workspace(runner, console)
        for card in runner.plan.netlist.commands:
            if command_of(card) == ".options":
                set_from_options(space, card)
        try:
            Interpreter(self._program, space, self._place_for_cards()).run()
        finally:
            runner.vectors = space.plots.made()

    def _place_for_cards(self) -> int | None:
        """A script that runs no analysis works on those of the cards. They run once it has set all that it sets."""
        if self._has_analyses:
            return None
        program, place, is_changed = self._program, 0, False
        for position, card in enumerate(program.cards):
            if is_changed and card in program.outermost:
                place, is_changed = position, False
            is_changed |= card.head in _CHANGING or (card.head == "set" and bool(SETS_OPTION.search(card.text)))
        return None if is_changed else place


def _measured_vectors(cards: list[Card]) -> dict[str, list[str]]:
    """All that may be a vector on a `meas` or `fourier` command. It is kept, whatever `save` says."""
    needed: dict[str, list[str]] = defaultdict(list)
    for card in cards:
        if (command := command_of(card)) in (".meas", ".four"):
            names = needed["tran" if command == ".four" else card.cursor().peek()]
            for device, quantity, letter, targets, word in _OUTPUT.findall(card.text):
                if device:
                    names.append(f"@{ngspice_name(plain_name(device))}[{quantity}]")
                elif letter == "i" or word.endswith("#branch"):
                    names.append(
                        f"i({ngspice_name(plain_name(targets.strip() or word.removesuffix('#branch') or '0'))})"
                    )
                else:
                    names += [f"v({each})" for each in (targets or word).replace(",", " ").split()]
    return dict(needed)
