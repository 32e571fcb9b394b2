"""The pn junction and its temperature laws, as diodes and transistors share them."""

import math
from typing import NamedTuple

from mskernel import (
    BOLTZMANN,
    ELECTRON_CHARGE,
    ZERO_CELSIUS,
    Currents,
    Expr,
    Node,
    Value,
    Voltages,
    clip,
    ddt,
    flicker_noise,
    floor,
    in_analysis,
    limexp,
    limited,
    log,
    maximum,
    minimum,
    no_event,
    temperature,
    thermal_voltage,
    where,
    white_noise,
)

KNEE_CURRENT = 1e-4  # Newton steps are limited once a junction carries this much
#: In kelvin. SPICE's temperature laws are written about it.
REFERENCE = 27 + ZERO_CELSIUS
_LEAST_POTENTIAL = 0.01  # V, as in BSIM4. A small potential would otherwise pass zero on the way to 125 C.
_HEATING_STEP = 25.0  # K: about a factor of ten in current at a fixed voltage
_COLDEST = 20.0  # K: keeps the temperature laws finite where an iteration, or a source on the pin, overshoots


class Gap(NamedTuple):
    """Varshni's law of the band gap in eV, with the numbers of silicon."""

    at_zero: Value = 1.16
    slope: Value = 7.02e-4
    knee: Value = 1108.0

    def at(self, kelvin: Value) -> Value:
        return self.at_zero - self.slope * kelvin * kelvin / (kelvin + self.knee)


band_gap = Gap().at


class Depletion(NamedTuple):
    """A junction's capacitance at 0 V, its built-in potential and its grading."""

    c0: Value
    potential: Value
    grading: Value
    #: Whether the grading follows the temperature. No shortcut is then taken for a value that it has at one.
    grading_drifts: bool = False

    def charge(self, voltage: Expr, fc: Value) -> Expr:
        return depletion_charge(voltage, self.c0, self.potential, self.grading, fc, shortcuts=not self.grading_drifts)

    def regraded(self, heat: "Heat", first: Value, second: Value, most: float) -> "Depletion":
        """With two temperature coefficients of the grading, which stays at or below `most`."""
        if not (first or second):
            return self
        return self._replace(grading=minimum(self.grading * heat.drift(first, second), most), grading_drifts=True)

    def drifted(self, rise: Value, growth: Value, fall: Value) -> "Depletion":
        """After a `rise` in kelvin by the linear laws of tlevc = 1, with `growth` in 1/K and `fall` in V/K."""
        potential = maximum(self.potential - fall * rise, _LEAST_POTENTIAL)
        return self._replace(c0=self.c0 * (1 + growth * rise), potential=potential)


class Heat(NamedTuple):
    """A device's temperature, and the one at which its parameters were measured, in kelvin."""

    kelvin: Value
    nominal: Value
    gap: Gap = Gap()

    @classmethod
    def of(cls, temp: float | None, dtemp: float, tnom: float) -> "Heat":
        """From degrees Celsius: `temp` if it is given, or else `dtemp` above the simulation's temperature."""
        return cls(temperature() + dtemp if temp is None else temp + ZERO_CELSIUS, tnom + ZERO_CELSIUS)

    @property
    def vt(self) -> Expr:
        return thermal_voltage(self.kelvin)

    @property
    def ratio(self) -> Value:
        return self.kelvin / self.nominal

    @property
    def rise(self) -> Value:
        return self.kelvin - self.nominal

    def drift(self, first: Value, second: Value) -> Value:
        """The factor that two temperature coefficients give."""
        return 1 + self.rise * (first + self.rise * second)

    def saturation_exponent(self, eg: Value, xti: Value) -> Expr:
        """The logarithm of the factor by which a saturation current has grown."""
        return (self.ratio - 1) * eg / self.vt + xti * log(self.ratio)

    def potential(self, nominal: Value) -> Expr:
        """A built-in potential, which falls as the intrinsic carrier density rises."""
        return (nominal - _potential_shift(self.nominal, self.gap)) * self.ratio + _potential_shift(
            self.kelvin, self.gap
        )

    def positive_potential(self, nominal: Value) -> Expr:
        """`potential`, kept above 0 for the laws that divide by it or take its root."""
        return maximum(self.potential(nominal), minimum(nominal, _LEAST_POTENTIAL))

    def capacitance_factor(self, potential: Value, grading: Value) -> Expr:
        """The factor by which a junction's capacitance at 0 V has grown."""
        at_reference = Heat(REFERENCE, self.nominal, self.gap).potential(potential)

        def from_reference(kelvin: Value, built_in: Value) -> Expr:
            return 1 + grading * (4e-4 * (kelvin - REFERENCE) + 1 - built_in / at_reference)

        return from_reference(self.kelvin, self.potential(potential)) / from_reference(self.nominal, potential)

    def depletion_charge(self, voltage: Expr, c0: Value, potential: Value, grading: Value, fc: Value) -> Value:
        """`depletion_charge` at this temperature, from nominal parameters."""
        if not c0:
            return 0.0
        return self.depletion(Depletion(c0, potential, grading)).charge(voltage, fc)

    def depletion(self, nominal: Depletion) -> Depletion:
        """A junction at this temperature, by SPICE's physical laws."""
        c0, potential, grading, _ = nominal
        return nominal._replace(
            c0=c0 * self.capacitance_factor(potential, grading), potential=self.positive_potential(potential)
        )

    def thermal_noise(self, conductance: Value, name: str) -> Expr:
        return white_noise(4 * BOLTZMANN * self.kelvin * maximum(conductance, -conductance), name)


def _potential_shift(kelvin: Value, gap: Gap) -> Expr:
    warming = kelvin / REFERENCE
    return gap.at(kelvin) - 1.1150877 * warming - 3 * thermal_voltage(kelvin) * log(warming)


def limited_temperature(thermal: Expr, at_zero: Value) -> Expr:
    """In kelvin, for a thermal node that is at 0 V at `at_zero`. It moves in short steps between Newton iterations."""
    thermal = limited(thermal, lambda new, old: clip(new, old - 4 * _HEATING_STEP, old + _HEATING_STEP))
    return maximum(at_zero + thermal, _COLDEST)


def behind(
    v: Voltages, i: Currents, ends: tuple[Node, Node], ohms: Value, heat: Heat, name: str, drift: Value = 1.0
) -> Node:
    """The node behind a pin's series resistance: the second of `ends`, or the pin itself if there is none."""
    if not ohms:
        return ends[0]
    conductance = 1 / (ohms * drift)
    i[ends] += v[ends] * conductance + heat.thermal_noise(conductance, name)
    return ends[1]


def bessel_delay(v: Voltages, i: Currents, node: Node, current: Expr, delay: Value) -> Expr:
    """The current after a second-order Bessel delay. The voltage of `node` holds it, in milliamperes."""
    late = v[node]
    i[node] += no_event(1e-3 * (late + ddt(delay * (late + ddt(delay / 3 * late)))) - current)
    return 1e-3 * late


def without_slope(x: Value) -> Expr:
    """x to nine decimal places, with no derivative."""
    return floor(x * 2.0**30 + 0.5) / 2.0**30


def held(x: Expr, spice_ac: bool) -> Expr:
    """x. With `spice_ac`, AC and noise take it as a constant, as SPICE does. The operating point is solved as ever."""
    return where(in_analysis("ac") | in_analysis("noise"), without_slope(x), x) if spice_ac else x


def shot_noise(current: Expr, name: str) -> Expr:
    return white_noise(2 * ELECTRON_CHARGE * abs(current), name)


def current_flicker(current: Expr, kf: Value, af: Value) -> Value:
    """Noise of density kf |current|^af / f."""
    return flicker_noise(kf * abs(current) ** af, name="1overf") if kf else 0.0


def linear_region_noise(beta: Value, overdrive: Expr, vds: Expr, vdsat: Expr) -> Expr:
    """The conductance whose thermal noise a channel has by HSPICE's nlev = 3, which holds down to a vds of 0."""
    left = where(vds < vdsat, 1 - vds / vdsat, 0)
    return 2 / 3 * beta * overdrive * (left + 1 / (1 + left))


def junction_exp(voltage: Value, slope_voltage: Value, saturation_current: Value) -> Expr:
    """exp(voltage / slope_voltage), limited between iterations where the current would be large."""
    knee = maximum(log(KNEE_CURRENT / maximum(saturation_current, 1e-60)), 1)
    return limexp(voltage * (1 / slope_voltage), knee)


def junction_current(voltage: Expr, slope_voltage: Value, saturation_current: Value) -> Expr:
    """The diode law. As in SPICE, a reverse current nears saturation as 1 / v^3, which keeps some conductance."""
    reverse = (3 / math.e * slope_voltage / voltage) ** 3
    forward = junction_exp(voltage, slope_voltage, saturation_current)
    return saturation_current * (where(voltage < -3 * slope_voltage, -reverse, forward) - 1)


def recombination(voltage: Expr, slope_voltage: Value, isr: Value, potential: Value, grading: Value) -> Expr:
    """The current of a depletion layer, which follows that layer's width."""
    width = ((1 - voltage / potential) ** 2 + 0.005) ** (grading / 2)
    return isr * (junction_exp(voltage, slope_voltage, isr) - 1) * width


def depletion_charge(
    voltage: Expr, c0: Value, potential: Value, grading: Value, fc: Value, shortcuts: bool = True
) -> Expr:
    """The charge of a capacitance c0 / (1 - v / potential)^grading, continued in a line above fc potential."""
    below = minimum(voltage, fc * potential)
    rest = 1 - below * (1 / potential)
    if shortcuts and grading == 1:
        integral = -log(rest)
    elif shortcuts and grading == 0.5:
        integral = 2 * (1 - rest**0.5)
    else:
        integral = (1 - rest ** (1 - grading)) * (1 / (1 - grading))
    above = where(voltage > below, voltage - below, 0)
    at_corner = c0 / (1 - fc) ** grading
    return c0 * potential * integral + above * (at_corner + above * (at_corner * grading / (2 * potential * (1 - fc))))
