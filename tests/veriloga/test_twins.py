"""The op-amp, reference and MOSFET in Verilog-A take the tests of those in Python."""

import runpy
from unittest import mock

import pytest
from hypothesis import settings
from support import ROOT

import blocks
from blocks.veriloga import load
from mskernel import InputError, Simulation

MODELS = ROOT / "testbenches/hdl"
Acm = load(MODELS / "acm.va")
TWINS = {
    "OpAmp": load(MODELS / "opamp.va"),
    "VoltageReference": load(MODELS / "reference.va"),
    "Nmos": type("Nmos", (Acm,), {"polarity": 1}),
    "Pmos": type("Pmos", (Acm,), {"polarity": -1}),
}
#: Each example traces the models afresh, which is slow.
MOST_EXAMPLES = 8
#: These match the wording of the Python models' errors. The last test here stands in for them.
ABOUT_WORDING = ("test_bad_parameters_are_refused", "test_a_channel_of_no_length_is_refused")

with mock.patch.multiple(blocks, **TWINS):
    for model in ("opamp", "reference", "acm"):
        for name, test in runpy.run_path(ROOT / f"tests/blocks/test_{model}.py").items():
            if name.startswith("test_") and name not in ABOUT_WORDING:
                if given := getattr(test, "_hypothesis_internal_use_settings", None):
                    test._hypothesis_internal_use_settings = settings(
                        given, max_examples=min(given.max_examples, MOST_EXAMPLES)
                    )
                globals()[f"test_{model}{name.removeprefix('test')}"] = test
del test


@pytest.mark.parametrize(
    ("model", "parameters", "message"),
    [
        ("OpAmp", {"gain": 10, "pm": 30}, "two real poles cannot give pm = 30"),
        ("OpAmp", {"fmin": 2e3}, r"npb = 1000.0 is out of range: it must be in \(2000:inf\)"),
        ("OpAmp", {"output": "push_pull"}, "needs rout"),
        ("OpAmp", {"output": "class A"}, "'resistor' or 'push_pull'"),
        ("Nmos", {"l": 8e-9}, "l = 8e-09 is out of range"),
    ],
)
def test_bad_parameters_are_refused(model, parameters, message):
    sim = Simulation()
    with pytest.raises(InputError, match=message):
        sim.add(TWINS[model](*[sim.gnd] * len(TWINS[model]._ports), **parameters))
        sim.op()
