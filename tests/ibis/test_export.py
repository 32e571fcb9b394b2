import subprocess
from pathlib import Path

import numpy as np
import pytest
from support import ROOT, driven, needs

from blocks import Clock, Resistor
from blocks.channel import TransmissionLine
from blocks.ibis import Driver, IbisFile, Terminator, to_spice
from mskernel import Simulation
from mskernel.files import SourceFile

LINK, CORPUS = ROOT / "testbenches/link.ibs", ROOT.parent / "shared/corpus/ibis"
pytestmark = [needs("ngspice"), pytest.mark.filterwarnings("ignore::mskernel.SimulationWarning")]


def disagreement(buffer, bit, v_load):
    """As a share of the swing, over three pulses into a mismatched line and then with the driver released."""
    load, delay = IbisFile(LINK).buffer("RX_OPEN", package=True), 0.37 * bit
    enabled = int(not buffer.active_low)
    Path("link.cir").write_text(
        f"link\n{to_spice(buffer)}{to_spice(load)}"
        f"Vcc vcc 0 {buffer.vcc}\nVrx rx 0 7\nVload load 0 {v_load}\n"
        f"Vin in 0 pulse(0 1 {bit / 2 - 0.5e-12} 1p 1p {bit - 1e-12} {2 * bit})\n"
        f"Ven en 0 pulse({enabled} {1 - enabled} {7.2 * bit - 0.5e-12} 1p 1p 1)\n"
        f"Xtx near vcc 0 in {'en' * buffer.can_release} {buffer.name}\nXrx far rx 0 RX_OPEN\n"
        f"T1 near 0 far 0 z0=50 td={delay}\nRload far load 100\n.tran {bit / 1000} {8 * bit}\n"
        ".control\nrun\nwrdata link.out v(near) v(far)\n.endc\n.end\n"
    )
    subprocess.run(["ngspice", "-b", "link.cir"], capture_output=True, timeout=120)
    times, *theirs = np.loadtxt("link.out")[:, [0, 1, 3]].T
    assert times[-1] == pytest.approx(8 * bit)

    sim = Simulation()
    near, far, data, enable = sim.node("near"), sim.node("far"), sim.logic("data"), sim.logic("enable", init=enabled)
    sim.add(
        Clock(data, frequency=0.5 / bit, phase=90),
        Driver(near, data, enable if buffer.can_release else None, buffer=buffer),
        TransmissionLine(near, sim.gnd, far, sim.gnd, delay=delay),
        Terminator(far, driven(sim, "rx", dc=7), buffer=load),
        Resistor(far, driven(sim, "load", dc=v_load), r=100),
    )
    enable.set(1 - enabled, 7.2 * bit)
    sim.run(until=8.1 * bit)
    return max(
        abs(sim.trace(node).at(times) - v).max() / np.ptp(v) for node, v in zip((near, far), theirs, strict=True)
    )


@pytest.mark.parametrize(("corner", "bit"), [("typ", 1e-9), ("max", 2e-9), ("min", 0.35e-9)])
def test_ngspice_agrees_even_when_edges_come_early(corner, bit):
    assert disagreement(IbisFile(LINK).buffer(pin="DQ", corner=corner, package=True), bit, 0.9) < 0.02


def test_ngspice_agrees_on_polarity():
    text = LINK.read_text().replace("Non-Inverting", "Inverting").replace("Active-High", "Active-Low")
    assert disagreement(IbisFile(SourceFile(text)).buffer("DQ_IO"), 1e-9, 0.9) < 0.02


@pytest.mark.skipif(not CORPUS.is_dir(), reason="the corpus is absent")
@pytest.mark.parametrize(
    ("file", "model", "bit", "v_load"),
    [
        ("at16245", "AT16245_OUT", 8e-9, 2.5),
        ("bird57ex", "BIRD57ex", 5e-9, 3.3),
        ("hct1g08", "HCT1G08_OUTN_50", 10e-9, 2.5),
        ("max232", "ROUT", 200e-9, 2.5),
        ("sample1_original", "BPOZ2F", 5e-9, 1.65),
        ("sample2", "HS_OUT_no_preemph", 0.4e-9, 1.3),
        ("sn74lvc2t45", "LVC2T45_IO_A_33", 5e-9, 1.65),
    ],
)
def test_ngspice_agrees_on_vendors_models(file, model, bit, v_load):
    assert disagreement(IbisFile(CORPUS / f"{file}.ibs").buffer(model), bit, v_load) < 0.02


def test_a_name_from_the_file_stays_a_name():
    text = to_spice(IbisFile(SourceFile(LINK.read_text().replace("DQ_IO", "a;`b`{c}"))).buffer(pin=1))
    assert ".subckt a__b__c_ pad vcc vss in en\n" in text
