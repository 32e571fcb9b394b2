"""What an exported file holds, in no language: modules and a test bench."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from mskernel.clocked.beat import Timetable
from mskernel.clocked.cells import Cell, Holds, Trigger
from mskernel.clocked.program import Program, Step
from mskernel.events.signals import Unknown
from mskernel.model.expression import ONE, Expr
from mskernel.text import in_ascii

_SUFFIXES = {Holds.PARAMETER: "p", Holds.REGISTER: "reg", Holds.OUTPUT: "held", Holds.MEMORY: "mem"}


def identifier(text: str) -> str:
    """Letters, digits and single underscores, which both languages take."""
    name = "_".join(re.findall("[a-z0-9]+", in_ascii(text).lower()))[:60].rstrip("_")
    return name if name[:1].isalpha() else f"n{name}"


class Names(dict[Any, str]):
    """A unique identifier for each cell. Each has a suffix, so none is a keyword or one of the file's own names."""

    def __init__(self) -> None:
        super().__init__()
        self._taken: set[str] = set()

    def __missing__(self, cell: Cell) -> str:
        stem, suffix, copies = identifier(cell.name), _SUFFIXES.get(cell.holds, "s"), 1
        name = f"{stem}_{suffix}"
        while name in self._taken:
            copies += 1
            name = f"{stem}{copies}_{suffix}"
        self._taken.add(name)
        self[cell] = name
        return name


def two_state(value: Any) -> Any:
    return 0 if isinstance(value, Unknown) else value


class Module:
    """One process that does what the kernel does: when a net that it listens to changes, it takes a step."""

    def __init__(
        self, name: str, program: Program, outputs: Sequence[Cell], start: dict[Cell, Any], fixed: set[Cell]
    ) -> None:
        self.name, self.program, self.outputs = name, program, list(outputs)
        cells = program.wiring.cells
        self.driven = {output.cell: program.net_cell(output) for output in program.outputs.values()}
        nets = [cell for cell in program.cells if cell.holds in (Holds.SIGNAL, Holds.VOLTAGE)]
        nets = list(dict.fromkeys([*nets, *self.driven.values()]))
        self.inputs = [cell for cell in nets if cell not in self.driven.values() and cell not in fixed]
        self.inner = [cell for cell in nets if cell not in self.inputs]
        self.listened = list(
            dict.fromkeys(cells[net] for net in [*(t.net for t in program.triggers), *program.followed])
        )
        #: A register for each net with triggers, which holds what that net was at the last step.
        self.before = {
            net: Cell(Holds.REGISTER, f"{net.name} before", cells[net].span, start[cells[net]])
            for net in dict.fromkeys(trigger.net for trigger in program.triggers)
        }
        self.start = start | {cell: cell.init for cell in self.before.values()}
        self.stored = [cell for cell in program.cells if cell not in nets] + list(self.before.values())

    def branches(self) -> list[tuple[Expr, Step]]:
        """The first of these whose condition holds is the step to take."""
        program, triggers = self.program, self.program.triggers
        if len(self.before) > 1 or any(trigger.becomes is None for trigger in triggers):
            return [(ONE, program.step({trigger: self._fired(trigger) for trigger in triggers}))]
        return [
            *((self._fired(trigger), program.step({trigger: ONE})) for trigger in triggers),
            (ONE, program.step({})),
        ]

    def _fired(self, trigger: Trigger) -> Expr:
        now = self.program.wiring.cells[trigger.net].value
        changed = ~(now == self.before[trigger.net].value)
        return changed if trigger.becomes is None else changed & (now if trigger.becomes else ~now)


@dataclass
class Bench:
    """Drives the model, from a clock's timetable or else from a list of moments, and prints its outputs."""

    name: str
    model: Module
    #: The blocks that only make inputs for the model. They get each edge just before it does.
    stimulus: Module | None
    #: The outputs are printed once each of these edges has been dealt with.
    strobe: tuple[Cell, int]
    end: int
    timetable: Timetable | None = None
    #: For each edge of the timetable's cycle, or with each tick, the inputs that change.
    cycle: list[dict[Cell, Any]] = field(default_factory=list)
    moments: list[tuple[int, dict[Cell, Any]]] = field(default_factory=list)

    @property
    def modules(self) -> list[Module]:
        return [self.model, self.stimulus] if self.stimulus else [self.model]

    @property
    def driven(self) -> list[Cell]:
        """The nets that the bench itself drives."""
        made = self.stimulus.outputs if self.stimulus else []
        return list(dict.fromkeys(cell for module in self.modules for cell in module.inputs if cell not in made))
