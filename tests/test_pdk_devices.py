"""A sample of the table that tests/pdk_devices.py prints, and that its judge can fail."""

import foundry
import numpy as np
import pdk_devices
import pytest
from pdk_catalogue import BIASES, devices
from pdk_devices import LIMITS, main, relative_error

pytestmark = [foundry.needs_pdks, foundry.needs_ngspice]
with_ihp = [foundry.needs_ihp, foundry.needs_osdi]


def arguments(library, corner, temp, names):
    return [library, f"--corner={corner}", f"--temp={temp}", *(f"--device={name}" for name in names.split())]


@pytest.mark.parametrize(
    ("library", "corner", "temp", "names"),
    [
        ("sky130", "slow", 125, "esd_pfet_g5v0d10v5 res_xhigh_po res_generic_nd"),
        ("gf180", "fast", -40, "nfet_03v3 npn_05p00x05p00 pnp_05p00x05p00 d:sc_diode ppolyf_u cap_nmos_03v3"),
        pytest.param("ihp", "slow", 125, "npn13g2 pnpmpa dantenna isolbox", marks=with_ihp),
    ],
    ids=["sky130", "gf180", "ihp"],
)
def test_a_sample_agrees_with_ngspice(library, corner, temp, names, capsys):
    status, table = main(arguments(library, corner, temp, names)), capsys.readouterr().out
    assert f"{len(names.split())} devices agree, 0 miss and 0 are left out" in table
    assert status == 0


def test_a_device_that_is_two_kelvin_off_misses(monkeypatch, capsys):
    ours = pdk_devices.Bench.ours
    monkeypatch.setattr(pdk_devices.Bench, "ours", lambda bench, corner, temp: ours(bench, corner, temp + 2))
    assert main(arguments("gf180", "typical", 27, "rm1")) == 1
    assert "MISS" in capsys.readouterr().out


@pytest.mark.parametrize("quantity", LIMITS)
def test_what_is_not_a_number_misses(quantity):
    assert relative_error(np.array([[np.nan]]), np.array([[1.0]]), quantity, "diode") == np.inf


@pytest.mark.parametrize("library", ["sky130", "gf180", pytest.param("ihp", marks=with_ihp)])
def test_every_device_is_listed_and_the_manual_names_those_left_out(library):
    found, manual = devices(library), (foundry.ROOT / "docs" / "pdk-agreement.md").read_text()
    assert {device.kind for device in found} == {"MOSFET", "diode", "bipolar", "resistor", "capacitor"}
    assert all(device.sizes and len(device.biases) == BIASES for device in found)
    assert [device.name for device in found if device.left_out and f"`{device.name}`" not in manual] == []
