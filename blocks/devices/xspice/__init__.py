"""XSPICE's analog code models. See docs/xspice.md."""

from blocks.devices.xspice import arithmetic, dynamics, limiters, oscillators, reactive, resistive, tables
from blocks.devices.xspice.block import CodeModel

#: By the type on the .model card.
MODELS: dict[str, type[CodeModel]] = {
    "gain": arithmetic.Gain,
    "summer": arithmetic.Summer,
    "mult": arithmetic.Multiplier,
    "divide": arithmetic.Divider,
    "limit": limiters.Limit,
    "climit": limiters.ControlledLimit,
    "ilimit": limiters.CurrentLimit,
    "hyst": limiters.Hysteresis,
    "pwl": tables.Pwl,
    "pwlts": tables.PwlOfTime,
    "multi_input_pwl": tables.MultiInputPwl,
    "filesource": tables.FileSource,
    "d_dt": dynamics.Derivative,
    "int": dynamics.Integral,
    "s_xfer": dynamics.TransferFunction,
    "slew": dynamics.Slew,
    "delay": dynamics.Delay,
    "sine": oscillators.Sine,
    "square": oscillators.Square,
    "triangle": oscillators.Triangle,
    "oneshot": oscillators.OneShot,
    "aswitch": resistive.AnalogSwitch,
    "pswitch": resistive.PspiceSwitch,
    "zener": resistive.Zener,
    "sidiode": resistive.SimpleDiode,
    "potentiometer": resistive.Potentiometer,
    "memristor": resistive.Memristor,
    "capacitoric": reactive.CapacitorWithIc,
    "inductoric": reactive.InductorWithIc,
    "lcouple": reactive.Winding,
    "core": reactive.Core,
}
