"""The logic of SPICE decks: XSPICE's digital models and PSpice's primitives. See docs/spice-logic.md."""

from blocks.devices.logic import bridges, gates, storage, tables
from blocks.devices.xspice.block import CodeModel

#: By the type on the .model card.
MODELS: dict[str, type[CodeModel]] = {
    "d_buffer": gates.Buffer,
    "d_inverter": gates.Inverter,
    "d_and": gates.And,
    "d_nand": gates.Nand,
    "d_or": gates.Or,
    "d_nor": gates.Nor,
    "d_xor": gates.Xor,
    "d_xnor": gates.Xnor,
    "d_tristate": gates.Tristate,
    "d_open_c": gates.OpenCollector,
    "d_open_e": gates.OpenEmitter,
    "d_pullup": gates.PullUp,
    "d_pulldown": gates.PullDown,
    "d_dff": storage.DFlipFlop,
    "d_jkff": storage.JkFlipFlop,
    "d_tff": storage.TFlipFlop,
    "d_srff": storage.SrFlipFlop,
    "d_dlatch": storage.DLatch,
    "d_srlatch": storage.SrLatch,
    "d_fdiv": storage.Divider,
    "d_ram": storage.Ram,
    "d_lut": tables.Lut,
    "d_genlut": tables.GeneralLut,
    "d_source": tables.Source,
    "d_state": tables.StateMachine,
    "d_osc": bridges.Oscillator,
    "adc_bridge": bridges.Adc,
    "dac_bridge": bridges.Dac,
}
