"""One I/O buffer at one corner: all that the blocks need to know of it."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from blocks.ibis.contents import Remark
from blocks.ibis.curves import Floats, extended, merged
from mskernel import InputError, Parameters, SimulationWarning, Table, engineering, param
from mskernel.files import Place


class Waveform(Parameters):
    """The pad's voltage during one edge, with a resistor to `v_fixture` and a capacitor to ground."""

    points: Table = param(doc="(seconds since the logic edge, volts)")
    r_fixture: float = param(unit="ohm", gt=0)
    v_fixture: float = param(unit="V")
    c_fixture: float = param(0.0, "F", ge=0)
    place: Place | None = None

    def check(self) -> None:
        if self.points[0][0] < 0 or not 1e-14 <= self.points[-1][0] <= 1:
            raise InputError("a waveform cannot begin before 0 s, and must last between 10 fs and 1 s")

    @property
    def swing(self) -> float:
        """From the lowest voltage to the highest."""
        return float(np.ptp(np.transpose(self.points)[1]))

    @property
    def _fixture(self) -> str:
        capacitor = f" and {engineering(self.c_fixture, 'F')}" if self.c_fixture else ""
        return f"{engineering(self.r_fixture, 'ohm')} to {self.v_fixture:g} V{capacitor}"


class Ramp(Parameters):
    """The slopes from 20 % to 80 % of the swing, for a buffer that has no waveforms."""

    rising: float = param(unit="V/s", ge=0)
    falling: float = param(unit="V/s", ge=0)
    r_load: float = param(50.0, "ohm", gt=0)


class Package(Parameters):
    """r and l in series from the die to the pin, and c from the pin to ground."""

    r: float = param(0.0, "ohm", ge=0)
    l: float = param(0.0, "H", ge=0)
    c: float = param(0.0, "F", ge=0)


class Thresholds(Parameters):
    """An input switches on passing `high` or `low`. It must then stay beyond `stay_high` or `stay_low`."""

    low: float = param(0.8, "V")
    high: float = param(2.0, "V")
    stay_low: float | None = param(None, "V", "`low` if not given")
    stay_high: float | None = param(None, "V", "`high` if not given")


class Clamp(Parameters):
    """A static current into the pad, against pad - gnd or vcc - pad."""

    table: Table = param(doc="(volts, amperes)")
    rail: Literal["vcc", "gnd"] = param()
    mode: Literal["all", "driving", "non-driving"] = param("all", doc="when it conducts")


class Buffer(Parameters):
    """The electrical description of a pin. `IbisFile.buffer` makes one, and so can you.

    Currents are positive into the pad. `pulldown` is against pad - gnd, and `pullup` against vcc - pad.
    """

    name: str = param("buffer")
    vcc: float = param(unit="V", doc="the supply at which the waveforms were recorded")
    pullup: Table | None = None
    pulldown: Table | None = None
    ecl: bool = param(False, doc="whether pulldown is against vcc - pad too")
    clamps: Sequence[Clamp] = param(())
    c_comp: float = param(0.0, "F", "to gnd", ge=0)
    c_comp_vcc: float = param(0.0, "F", "to vcc", ge=0)
    r_ac: float = param(0.0, "ohm", "in series with c_ac, to gnd", ge=0)
    c_ac: float = param(0.0, "F", ge=0)
    rising: Sequence[Waveform] = param(())
    falling: Sequence[Waveform] = param(())
    ramp: Ramp | None = None
    initial_delay: float = param(0.0, "s", "a stretch at the start of all waveforms that is only a delay", ge=0)
    typical: Parameters | None = param(None, doc="the Buffer to take an edge from if this one has no waveform of it")
    inverting: bool = False
    active_low: bool = param(False, doc="whether 0 enables the driver")
    can_release: bool = param(True, doc="whether the driver can be disabled")
    thresholds: Thresholds | None = None
    differential: Thresholds | None = param(None, doc="the thresholds between the two pins of a pair")
    package: Package | None = None
    place: Place | None = None
    remarks: Sequence[Remark] = param((), doc="what is left out of it")
    supply_remarks: Sequence[Remark] = param((), doc="what is left out and matters only if its supplies move")

    def __repr__(self) -> str:
        return f"<Buffer {self.name}>"

    def _error(self, message: str) -> InputError:
        return self.place.error(message) if self.place else InputError(message)

    def _currents(self, pad: ArrayLike) -> tuple[Floats, Floats, Floats]:
        """Those of the pull-up, the pull-down and the clamps of a driving buffer, at the nominal supply."""
        across = {"gnd": np.asarray(pad, dtype=float), "vcc": self.vcc - np.asarray(pad, dtype=float)}
        clamps = [extended(clamp.table, across[clamp.rail]) for clamp in self.clamps if clamp.mode != "non-driving"]
        up, down = extended(self.pullup, across["vcc"]), extended(self.pulldown, across["vcc" if self.ecl else "gnd"])
        return up, down, sum(clamps, np.zeros_like(up))

    def _level(self, high: bool, r_load: float, v_load: float) -> float:
        """The voltage at which the I-V tables say that it rests in a load, or NaN if there is none."""
        tables = [table for table in (self.pullup, self.pulldown, *(clamp.table for clamp in self.clamps)) if table]
        corners = np.concatenate([[v_load], *(np.transpose(table)[0] for table in tables)])
        pad = merged([corners, self.vcc - corners])
        up, down, clamps = self._currents(pad)
        excess = (up if high else down) + clamps + (pad - v_load) / r_load
        (k,) = np.nonzero((excess[:-1] <= 0) & (excess[1:] > 0))
        roots = pad[k] - excess[k] * (pad[k + 1] - pad[k]) / (excess[k + 1] - excess[k])
        return float(min(roots, key=lambda root: abs(root - v_load), default=np.nan))


def warn(remarks: Sequence[Remark]) -> None:
    for place, text in remarks:
        if place:
            place.warn(text)
        else:
            warnings.warn(text, SimulationWarning, stacklevel=2)
