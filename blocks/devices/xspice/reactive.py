"""Capacitors and inductors with a value at the start, and the windings and cores of magnetic circuits."""

from collections.abc import Sequence

from blocks.analog.rounding import RoundedTable
from blocks.devices.xspice.block import CodeModel, Ports, two_way_port
from blocks.devices.xspice.limiters import Hysteresis
from mskernel import InputError, ddt, param


class CapacitorWithIc(CodeModel):
    """At every operating point it is a source of `ic` volts."""

    ports = (two_way_port("cap", "hd"),)
    c: float = param(unit="F", gt=0)
    ic: float = param(0.0, "V")

    def equations(self, ports: Ports) -> None:
        ports.drive("cap", ports.integral(ports.read("cap") / self.c, self.ic))


class InductorWithIc(CodeModel):
    """At every operating point it is a source of `ic` amperes."""

    ports = (two_way_port("ind", "gd"),)
    l: float = param(unit="H", gt=0)
    ic: float = param(0.0, "A")

    def equations(self, ports: Ports) -> None:
        ports.drive("ind", ports.integral(ports.read("ind") / self.l, self.ic))


class Winding(CodeModel):
    """Couples a coil to a magnetic circuit, whose voltages are in ampere turns and whose currents are fluxes."""

    ports = two_way_port("l", "hd"), two_way_port("mmf_out", "hd")
    num_turns: float = param(1.0)

    def equations(self, ports: Ports) -> None:
        ports.drive("mmf_out", self.num_turns * ports.read("l"))
        ports.drive("l", ddt(-self.num_turns * ports.read("mmf_out")))


class Core(Hysteresis):
    """The flux for a magnetomotive force: from a B-H curve in mode 1, and as `Hysteresis` gives it in mode 2."""

    ports = (two_way_port("mc", "gd"),)
    h_array: Sequence[float] = param((), "A/m")
    b_array: Sequence[float] = param((), "T")
    area: float | None = param(None, "m^2", gt=0)
    length: float | None = param(None, "m", gt=0)
    mode: float = param(1.0)

    def check(self) -> None:
        if self.mode not in (1, 2):
            raise InputError("mode must be 1, for a B-H curve, or 2, for hysteresis")
        if self.mode == 2:
            super().check()

    def prepared(self) -> CodeModel:
        if self.mode == 2:
            return self
        if self.area is None or self.length is None:
            raise InputError("a core with a B-H curve needs area and length")
        h, b = zip(*self.points("h_array", "b_array"), strict=True)
        curve = RoundedTable.through(h, b, self.input_domain, is_share=self.fraction, holds_ends=False)
        return _CoreWithCurve(curve=curve, area=self.area, length=self.length)

    def equations(self, ports: Ports) -> None:
        ports.drive("mc", self.output(ports.read("mc"), ports))


class _CoreWithCurve(CodeModel):
    ports = Core.ports
    curve: RoundedTable = param()
    area: float = param()
    length: float = param()

    def equations(self, ports: Ports) -> None:
        ports.drive("mc", self.area * self.curve.at(ports.read("mc") / self.length))
