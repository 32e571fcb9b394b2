"""mskernel's model library. Every block here is written with the same public interface that users have."""

from blocks.analog.amplifiers import DifferentialAmplifier, Ota
from blocks.analog.filters import Delay, Integrator, LaplaceFilter
from blocks.analog.ldo import Ldo
from blocks.analog.limiters import Limiter, SlewLimiter
from blocks.analog.opamp import OpAmp
from blocks.analog.output_stage import OutputStage
from blocks.analog.reference import VoltageReference
from blocks.connect.comparators import ClockedComparator, Comparator, LogicReceiver
from blocks.connect.converters import Adc, Dac, SampleHold
from blocks.connect.driver import LogicDriver
from blocks.connect.pll import ChargePump, Divider, PhaseFrequencyDetector, Vco
from blocks.devices.acm import Nmos, Pmos
from blocks.devices.diode import Diode
from blocks.devices.passive import Capacitor, CoupledInductor, Inductor, Resistor, Switch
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
    "ChargePump",
    "Clock",
    "ClockedComparator",
    "Comparator",
    "Counter",
    "CoupledInductor",
    "CurrentSource",
    "Dac",
    "Delay",
    "DifferentialAmplifier",
    "Diode",
    "Divider",
    "FlipFlop",
    "Inductor",
    "Integrator",
    "LaplaceFilter",
    "Latch",
    "Ldo",
    "Limiter",
    "LogicDriver",
    "LogicReceiver",
    "Nand",
    "Nmos",
    "Nor",
    "Not",
    "OpAmp",
    "Or",
    "Ota",
    "OutputStage",
    "PhaseFrequencyDetector",
    "PiecewiseLinear",
    "Pmos",
    "Pulse",
    "Register",
    "Resistor",
    "SampleHold",
    "Sine",
    "SlewLimiter",
    "Switch",
    "TwoPhaseClock",
    "Vco",
    "VoltageReference",
    "VoltageSource",
    "Waveform",
    "Xnor",
    "Xor",
]
