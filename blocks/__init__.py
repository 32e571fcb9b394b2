"""mskernel's model library. Every block here is written with the same public interface that users have."""

from blocks.analog.ldo import Ldo
from blocks.analog.opamp import OpAmp
from blocks.analog.reference import VoltageReference
from blocks.connect.comparators import ClockedComparator, Comparator, LogicReceiver
from blocks.connect.converters import Adc, Dac, SampleHold
from blocks.connect.driver import LogicDriver
from blocks.devices.acm import Nmos, Pmos
from blocks.devices.diode import Diode
from blocks.devices.passive import Capacitor, Inductor, Resistor, Switch
from blocks.devices.sources import CCCS, CCVS, VCCS, VCVS, Ammeter, CurrentSource, VoltageSource
from blocks.devices.waveforms import PiecewiseLinear, Pulse, Sine, Waveform
from blocks.digital.clock import Clock, TwoPhaseClock
from blocks.digital.gates import And, Buffer, Nand, Nor, Not, Or, Xnor, Xor
from blocks.digital.sequential import Counter, FlipFlop, Latch, Register

__all__ = [
    "CCCS",
    "CCVS",
    "VCCS",
    "VCVS",
    "Adc",
    "Ammeter",
    "And",
    "Buffer",
    "Capacitor",
    "Clock",
    "ClockedComparator",
    "Comparator",
    "Counter",
    "CurrentSource",
    "Dac",
    "Diode",
    "FlipFlop",
    "Inductor",
    "Latch",
    "Ldo",
    "LogicDriver",
    "LogicReceiver",
    "Nand",
    "Nmos",
    "Nor",
    "Not",
    "OpAmp",
    "Or",
    "PiecewiseLinear",
    "Pmos",
    "Pulse",
    "Register",
    "Resistor",
    "SampleHold",
    "Sine",
    "Switch",
    "TwoPhaseClock",
    "VoltageReference",
    "VoltageSource",
    "Waveform",
    "Xnor",
    "Xor",
]
