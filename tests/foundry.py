"""Where tests find the three foundry libraries, and ngspice set up for each of them."""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
PDK = ROOT.parent / "shared" / "corpus" / "pdk"
SKY130 = PDK / "sky130" / "combined_models" / "sky130.lib.spice"
GF180 = PDK / "gf180"
#: `.ci/peers` puts IHP's files, OpenVAF and an ngspice with OSDI here.
PEERS = ROOT / ".venv" / "peers"
IHP = Path(os.environ.get("IHP") or PEERS / "ihp")
NGSPICE_OSDI, OPENVAF = PEERS / "ngspice", PEERS / "openvaf"

needs_pdks = pytest.mark.skipif(not PDK.is_dir(), reason="the sky130 and GF180 libraries are not here")
needs_ihp = pytest.mark.skipif(not IHP.is_dir(), reason="IHP's library is not here. .ci/peers installs it.")
needs_ngspice = pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not installed")
needs_osdi = pytest.mark.skipif(
    not (NGSPICE_OSDI.exists() and OPENVAF.exists()), reason="ngspice with OSDI is not here. .ci/peers installs it."
)

GF180_SECTIONS = {
    "typical": ("typical", "res_typical", "mimcap_typical", "bjt_typical", "diode_typical", "moscap_typical"),
    **{
        each: (each, *(f"{part}_{each}" for part in ("res", "mimcap", "bjt", "diode", "moscap")))
        for each in ("ss", "ff")
    },
}


def sky130(corner="tt"):
    """The cards that a deck begins with."""
    return f'.lib "{SKY130}" {corner}\n'


def gf180(corner="typical", process=0, mismatch=0):
    switches = f".param sw_stat_global={process} sw_stat_mismatch={mismatch}\n"
    sections = "".join(f'.lib "{GF180}/sm141064.ngspice" {section}\n' for section in GF180_SECTIONS[corner])
    return f'.include "{GF180}/design.ngspice"\n{switches}{sections}'


#: The section of each of IHP's corner files, for the typical, the slow and the fast corner.
IHP_SECTIONS = {
    "MOSlv": ("mos_tt", "mos_ss", "mos_ff"),
    "MOShv": ("mos_tt", "mos_ss", "mos_ff"),
    "HBT": ("hbt_typ", "hbt_wcs", "hbt_bcs"),
    "RES": ("res_typ", "res_wcs", "res_bcs"),
    "CAP": ("cap_typ", "cap_wcs", "cap_bcs"),
    "DIO": ("dio_tt", "dio_ss", "dio_ff"),
}
IHP_MODULES = [
    IHP / "va" / f"{each}.va" for each in ("psp103/psp103", "psp103/psp103_nqs", "r3_cmc/r3_cmc", "mosvar/mosvar")
]


def ihp(corner="typical"):
    """The cards of all IHP's devices. Their Verilog-A, `IHP_MODULES`, has to be loaded as well."""
    which = ("typical", "slow", "fast").index(corner)
    return "".join(f'.lib "{IHP}/models/corner{part}.lib" {each[which]}\n' for part, each in IHP_SECTIONS.items())


def osdi(source):
    """The compiled form of a Verilog-A file of IHP's, for ngspice."""
    compiled = PEERS / f"{Path(source).stem}.osdi"
    if not compiled.exists():
        with tempfile.TemporaryDirectory(dir=PEERS) as folder:
            made = Path(folder, compiled.name)
            subprocess.run([OPENVAF, "-D__NGSPICE__", source, "-o", made], check=True, capture_output=True)
            made.replace(compiled)
    return compiled


def ngspice(deck, modules=(), timeout=300, osdi_build=False):
    """What ngspice prints for a deck, and its raw file. With Verilog-A `modules`, it is the one that has OSDI.

    `osdi_build` asks for that later version without any.
    """
    start = (
        [f"osdi {osdi(each)}" for each in modules]
        if modules or osdi_build
        else ["set ngbehavior=hsa", "set ng_nomodcheck"]
    )
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, ".spiceinit").write_text("\n".join([*start, "set num_threads=1", ""]))
        Path(folder, "deck.cir").write_text(deck)
        command = [NGSPICE_OSDI if modules or osdi_build else "ngspice", "-b", "-r", "out.raw", "deck.cir"]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace", timeout=timeout)
        raw = Path(folder, "out.raw")
        return done.stdout + done.stderr, raw.read_bytes() if raw.exists() else b""


def install(folder):
    """Lay the libraries out in a folder as an installer does under $PDK_ROOT."""
    links = {
        "sky130A/libs.tech/combined": SKY130.parent,
        "gf180mcuD/libs.tech/ngspice": GF180,
        "ihp-sg13g2/libs.tech/ngspice": IHP,
        "ihp-sg13g2/libs.tech/verilog-a": IHP / "va",
    }
    for name, target in links.items():
        Path(folder, name).parent.mkdir(parents=True, exist_ok=True)
        Path(folder, name).symlink_to(target, target_is_directory=True)
    return str(folder)
