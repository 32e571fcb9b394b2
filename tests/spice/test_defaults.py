"""What ngspice fills in or limits: starting values, geometry and model parameters."""

import pytest
from spice.helpers import agrees
from support import needs

from mskernel import SimulationWarning

pytestmark = needs("ngspice")

RC = "c1 a 0 1u | r1 a 0 1k"
CURRENT = ".tran 10m 1 | .meas tran current find i(v1) at=0.5"


@pytest.mark.parametrize(
    "cards",
    [
        f"{RC} | .nodeset v(a)=2",
        f"{RC} | .ic v(a)=1 | .nodeset v(a)=2",
        f"{RC} | .nodeset v(a)=2 | .ic v(a)=0",
        "c1 a 0 1u ic=3 | r1 a 0 1k | .nodeset v(a)=2",
        "c1 a b 1u | r1 a 0 1k | r2 b 0 1k | .nodeset v(a)=2 | .ic v(b)=0.5",
        "v1 b 0 1 | r1 b a 1k | c1 a 0 1u | .nodeset v(b)=5 v(a)=2",
        "d1 0 a d | .model d d cjo=1u m=0 | r1 a 0 1k | .nodeset v(a)=2",
        ".subckt s a | c1 m 0 1u | r1 m a 1k | .nodeset v(m)=2 | .ends | x1 a s | r1 a 0 1k",
        f"{RC} | .nodeset v(a)=2 | .save v(a) @c1[i]",
    ],
)
@pytest.mark.parametrize("uic", ["uic", ""])
def test_with_uic_a_nodeset_is_a_starting_value_unless_there_is_an_ic(cards, uic):
    agrees(f"{cards} | .tran 1u 1m {uic} | .meas tran level find v(a) at=0.5m")


@pytest.mark.parametrize(
    ("model", "sizes"),
    [
        ("rsh=100", ""),
        ("rsh=100 r=5", "w=4u"),
        ("rsh=100 r=5", "l=4u"),
        ("rsh=100 r=5", "w=4u l=0"),
        ("rsh=100 defw=2u", ""),
        ("rsh=100 w=2u l=3u", ""),
        ("rsh=100 narrow=1u short=2u", "w=4u"),
        ("rsh=100 dw=1u dlr=2u", "w=4u l=20u"),
        ("rsh=100", "w=4 | .options scale=1u"),
        ("rsh=100", "w=4u | .options defl=1u defw=3u"),
        ("r=5", "w=4u l=1u"),
    ],
)
def test_a_sheet_resistor_has_ngspices_default_geometry(model, sizes):
    agrees(f".model s r {model} | v1 a 0 1 | r1 a 0 s {sizes} | {CURRENT}")


@pytest.mark.parametrize(
    ("model", "sizes"),
    [
        ("cj=1meg", "l=4u"),
        ("cj=1meg w=3u", "l=4u"),
        ("cj=1meg cjsw=1 narrow=1u short=2u", "w=4u l=10u"),
        ("cj=1meg del=1u narrow=0.5u", "w=4u l=10u"),
        ("thick=1f", "w=40u l=10u"),
        ("thick=1f di=7", "w=40u l=10u"),
        ("thick=1f cj=1meg", "w=4u l=10u"),
        ("cj=1meg cap=1u", "w=4u l=10u"),
    ],
)
def test_a_plate_capacitor_has_ngspices_default_geometry(model, sizes):
    agrees(f".model s c {model} | v1 a 0 pwl(0 0 1 1) | c1 a 0 s {sizes} | {CURRENT}")


@pytest.mark.parametrize(
    ("cards", "warning"),
    [
        (".model x c cj=1meg cjsw=1 | v1 a 0 pwl(0 0 1 1) | c1 a 0 x w=4u", "no length"),
        (".model x npn is=4f ikf=0.5 nk=1.4 | v1 c 0 5 | vb b 0 0.85 | q1 c b 0 x", "nkf = 1.4 is limited to 1"),
        (".model x pnp is=4f ikf=0.5 nkf=3 | v1 c 0 -5 | vb b 0 -0.85 | q1 c b 0 x", "nkf = 3 is limited to 1"),
        (".model x d is=1e-35 | v1 a 0 3 | r1 a b 1k | d1 b 0 x area=5", "is = 1e-35 is raised to 1e-28"),
        (".model x d is=0 | v1 a 0 3 | r1 a b 1k | d1 b 0 x", "is = 0 is raised"),
        (".model x d ikf=1e-30 | v1 a 0 3 | r1 a b 1k | d1 b 0 x", "ikf is below epsmin"),
    ],
)
def test_what_ngspice_limits_is_limited_with_a_warning(cards, warning):
    with pytest.warns(SimulationWarning, match=warning):
        agrees(f"{cards} | .options reltol=1e-6 | {CURRENT}")


def test_epsmin_keeps_a_tiny_saturation_current():
    agrees(f".model x d is=1e-35 | v1 a 0 3 | r1 a b 1k | d1 b 0 x | .options epsmin=1e-40 reltol=1e-6 | {CURRENT}")
