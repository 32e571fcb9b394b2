"""Switched-capacitor blocks, sigma-delta modulators and decimators, one step per clock phase.

The rising edge strobes sources, comparators and arithmetic, in the order of their wiring and with no delay, and
starts the integrators' sampling phase. The falling edge starts their integration phase.
"""

from blocks.sampled.arithmetic import Adder, Amplifier, Delay, Multiplier
from blocks.sampled.clock import SamplingClock
from blocks.sampled.converters import Comparator, Dac, Encoder, Quantizer
from blocks.sampled.decimators import CicDecimator, FirDecimator
from blocks.sampled.integrator import Integrator, IntegratorModel
from blocks.sampled.modulators import Cascade21, Cascade211, FirstOrder, SecondOrder
from blocks.sampled.sources import Hold, Sampler, SineSource

__all__ = [
    "Adder",
    "Amplifier",
    "Cascade21",
    "Cascade211",
    "CicDecimator",
    "Comparator",
    "Dac",
    "Delay",
    "Encoder",
    "FirDecimator",
    "FirstOrder",
    "Hold",
    "Integrator",
    "IntegratorModel",
    "Multiplier",
    "Quantizer",
    "Sampler",
    "SamplingClock",
    "SecondOrder",
    "SineSource",
]
