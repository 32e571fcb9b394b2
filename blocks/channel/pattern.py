"""Pseudo-random bit sequences."""

from collections.abc import Iterator
from itertools import islice
from typing import Literal

from mskernel import Block, InputError, LogicOut, Process, Simulation, param

#: For each order n, the m of its polynomial x^n + x^m + 1.
_TAPS = {7: 6, 9: 5, 11: 9, 15: 14, 23: 18, 31: 28}


class Prbs(Block):
    """A maximal-length bit sequence, which repeats after 2^order - 1 bits. Bit k starts at k / rate."""

    out: LogicOut
    rate: float = param(unit="bit/s", gt=0, le=1e14)
    order: Literal[7, 9, 11, 15, 23, 31] = param(7, doc="the length of the shift register")
    seed: int = param(1, doc="what the register holds at first", ge=1)

    def check(self) -> None:
        if self.seed >> self.order:
            raise InputError(f"the seed must fit in {self.order} bits")

    def bits(self, count: int) -> list[int]:
        """The first bits that it sends."""
        return list(islice(self._sequence(), count))

    def _sequence(self) -> Iterator[int]:
        register, order = self.seed, self.order
        while True:
            bit = (register >> order - 1 ^ register >> _TAPS[order] - 1) & 1
            register = (register << 1 | bit) % (1 << order)
            yield bit

    def digital(self, sim: Simulation) -> Process:
        for sent, bit in enumerate(self._sequence(), 1):
            self.out.set(bit)
            yield sim.at(sent / self.rate)
