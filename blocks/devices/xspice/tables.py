"""Models that look their output up: in a table over an input, or over time."""

from collections.abc import Sequence
from functools import reduce
from typing import Literal

from blocks.analog.rounding import RoundedTable
from blocks.devices.waveforms import Waveform
from blocks.devices.xspice.block import CodeModel, Port, Ports, output_port
from mskernel import Table, breakpoint_in, lookup, maximum, minimum, next_point, no_event, param, time

_HALF_TICK = 0.5e-15


class Pwl(CodeModel):
    """Straight lines with rounded corners. Beyond the ends they go on, or with `limit` stay level."""

    x_array: Sequence[float] = param()
    y_array: Sequence[float] = param()
    input_domain: float = param(0.01, ge=0)
    fraction: bool = param(True)
    limit: bool = param(False)

    def prepared(self) -> CodeModel:
        return _Curve(curve=self._curve())

    def _curve(self) -> RoundedTable:
        x, y = zip(*self.points("x_array", "y_array"), strict=True)
        return RoundedTable.through(x, y, self.input_domain, is_share=self.fraction, holds_ends=self.limit)


class _Curve(CodeModel):
    curve: RoundedTable = param()

    def equations(self, ports: Ports) -> None:
        ports.drive("out", self.curve.at(ports.read("in")))


class PwlOfTime(Pwl):
    """As `Pwl`, with the time for its input."""

    ports = (output_port(),)

    def prepared(self) -> CodeModel:
        return _CurveOfTime(curve=self._curve())


class _CurveOfTime(_Curve):
    ports = PwlOfTime.ports

    def equations(self, ports: Ports) -> None:
        breakpoint_in(next_point(self.curve.depths, time() + _HALF_TICK) - time())
        ports.drive("out", no_event(self.curve.at(time())))


class MultiInputPwl(CodeModel):
    """Straight lines over the least of the inputs, for "and", or the greatest, for "or". The ends are level."""

    ports = Port("in", ("vd", "id", "v", "i"), is_input=True, fewest=2), Port("out", ("vd", "id", "v", "i"))
    x: Sequence[float] = param()
    y: Sequence[float] = param()
    model: Literal["and", "or"] = param("and")

    def prepared(self) -> CodeModel:
        return _Gate(lines=self.points("x", "y"), takes_least=self.model == "and")


class _Gate(CodeModel):
    ports = MultiInputPwl.ports
    lines: Table = param()
    takes_least: bool = param()

    def equations(self, ports: Ports) -> None:
        inputs = [ports.read("in", k) for k in range(ports.width("in"))]
        ports.drive("out", lookup(self.lines, reduce(minimum if self.takes_least else maximum, inputs)))


class FileSource(CodeModel):
    """Outputs from the columns of a file, whose first column is the time. The card's reader makes `Waves` of it."""

    ports = (output_port(fewest=1),)
    file: str = param("filesource.txt")
    timeoffset: float = param(0.0, "s")
    timescale: float = param(1.0, gt=0)
    timerelative: bool = param(False, doc="each time counts from the one before")
    amplstep: bool = param(False, doc="each value holds until the next time")
    amploffset: Sequence[float] = param(())
    amplscale: Sequence[float] = param(())


class Waves(CodeModel):
    """Each output is a level, plus a waveform unless there are none."""

    ports = FileSource.ports
    levels: Sequence[float] = param()
    waves: Sequence[Waveform] = param()

    def equations(self, ports: Ports) -> None:
        for k, level in enumerate(self.levels):
            ports.drive("out", level + (self.waves[k].value() if self.waves else 0.0), k)
