"""A low-dropout regulator, composed of the other blocks."""

from blocks.analog.opamp import OpAmp
from blocks.analog.reference import VoltageReference
from blocks.devices.acm import Pmos
from blocks.devices.passive import Capacitor, Resistor
from mskernel import Block, Node, Pin, Scope, internal, param


class Ldo(Block):
    """A reference, an error amplifier, a PMOS pass device, a divider and the output capacitor.

    The defaults give 2.5 V at up to 100 mA from 2.7 V or more. The zero of `cout` and `esr` is the only
    compensation, so a small capacitor with little resistance is unstable.
    """

    vin: Pin
    out: Pin
    ref: Node = internal()
    feedback: Node = internal()
    gate: Node = internal()
    vout: float = param(2.5, "V", "nominal output", gt=1.25)
    cout: float = param(10e-6, "F", "output capacitor", gt=0)
    esr: float = param(1.0, "ohm", "its series resistance", gt=0)

    def build(self, scope: Scope) -> None:
        gnd, plate = scope.gnd, scope.node("plate")
        scope.add(
            VoltageReference(self.vin, self.ref, npp=0, name="reference"),
            # The pass device inverts, so the feedback goes to the amplifier's positive input.
            OpAmp(
                *(self.feedback, self.ref, self.gate, self.vin, gnd),
                slewrate=10e6, rout=100, offset=0, cmrr=120, psrr=120, vsnom=3.3, name="amplifier",
            ),
            Pmos(self.out, self.gate, self.vin, self.vin, w=1e-3, l=1e-6, m=10, name="pass_device"),
            Resistor(self.out, self.feedback, r=10e3 * (self.vout / 1.25 - 1), name="upper"),
            Resistor(self.feedback, gnd, r=10e3, name="lower"),
            Resistor(self.out, plate, r=self.esr, name="esr"),
            Capacitor(plate, gnd, c=self.cout, name="cout"),
        )  # fmt: skip
