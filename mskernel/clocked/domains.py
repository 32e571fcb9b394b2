"""All that is clocked in one simulation."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from mskernel.analog.engine import Engine
from mskernel.clocked.beat import Beat
from mskernel.clocked.blocks import ClockSource
from mskernel.clocked.domain import Domain
from mskernel.clocked.fusion import Fusion
from mskernel.clocked.program import Program
from mskernel.clocked.wiring import Wiring
from mskernel.events.environment import Environment
from mskernel.model.block import Block
from mskernel.model.operators import ZERO_CELSIUS


class Domains:
    def __init__(self, blocks: Sequence[Block], env: Environment, engine: Engine) -> None:
        self._env, self._engine = env, engine
        wiring = Wiring(blocks, engine.settings.celsius + ZERO_CELSIUS)
        self.domains = [Domain(Program(machines, wiring), env, engine.read) for machines in wiring.domains()]
        self.beats = [Beat(block, env) for block in blocks if isinstance(block, ClockSource)]

    def fuse(self, pause: Callable[[], None]) -> None:
        """Let each clock run its domain in bursts. `pause` is called now and then during a long run of them."""
        clocked_by = {
            trigger.net: domain
            for domain in self.domains
            for trigger in domain.program.triggers
            if trigger.becomes is not None
        }
        for beat in self.beats:
            for edge in beat.edges:
                if domain := clocked_by.get(edge.signal._net):
                    beat.fusion = Fusion(domain, beat, self._env, self._engine, pause)

    def start(self) -> None:
        for beat in self.beats:
            beat.start()
        for domain in self.domains:
            domain.start()

    @property
    def fused_edges(self) -> int:
        return sum(beat.fusion.edges for beat in self.beats if beat.fusion)
