"""Every version and mode of BSIM3 against Berkeley's programs in ngspice: operating point, admittances and noise."""

from functools import partial

import foundry
import pytest
from mosfets import bench
from mosfets.bench import BIASES, beyond, is_a_value
from mosfets.bsim3_cards import SIZE, model
from mosfets.cards import written

pytestmark = foundry.needs_ngspice

#: ngspice has a slope of 1 - 3e-4 for the effective body bias where that is the true one, under forward bias.
TOLERANCE = 1e-3
#: What ngspice reports before version 3.2, and from then on.
FEW = "vgs vds vbs vth vdsat id gm gds gmbs"
ALL = f"{FEW} ibd ibs gbd gbs capbd capbs cgg cgd cgs cdg cdd cds cbg cbd cbs qg qd qb"
#: Before version 3.2, ngspice has faults in a junction that conducts.
NOT_FORWARD = {label: volts for label, volts in BIASES.items() if label != "forward body"}
STEPS = -1e-4, 0, 1e-4  # volts, for a slope

NO_JUNCTIONS = "ad= as= pd= ps= nrd= nrs= "
FROM_DOPING = "k1= k2= lk1= wk2= "
ACM = "hdif=0.4u ldif=0.1u ld=20n wmlt=0.9 rd=900 rs=700 rdc=3 rsc=5 "
#: Each case is changes to the card and to the transistor. These need no other code, and are the same in all versions.
COMMON = [
    ("", ""),
    ("af=1", "m=2.5 w=20u l=3u pd=42u ps=44u"),
    ("xpart=0.5 mobmod=2 a1=0.08 a2=0.7", ""),
    ("xpart=1 mobmod=3 uc=0.04 uc1=0.02 a1=-0.1 a2=0.8", ""),
    ("xpart=-1 a2=1.2 ngate= vth0=", ""),
    ("binunit=2 lvth0=4n wvth0=-6n pvth0=5e-16 lk1= wk2= lu0= pvsat= lnch= lcgsl=", ""),
    (FROM_DOPING + "nsub=9e16 xt=0.1u vbm=-2.5", ""),
    (FROM_DOPING + "nch= lnch= gamma1=0.3 gamma2=0.2 vbx=-1.1 cgso= cgdo= cgbo= u0=340", ""),
]
BENDS = "keta=2 etab=0.2 dvt2=1.5 dwg=6e-7 pdiblcb=2 pvag=-3 ags=9 prwg=-2"
SINCE_3_1 = [(BENDS, ""), *((f"noimod={mode}", "") for mode in (2, 3, 4))]
SINCE_3_2 = [
    ("", "m=3 delvto=0.05 mulu0=0.8 pd=1u"),
    ("vfb=-0.8 ijth=1e-10 mj=2.1 noimod=2 em=0", ""),
    ("vth0= vfb=-0.8 ijth=0 k1=0 lk1= k2=0.01", "ad=0 pd=0"),
]


def compare(version, cases, every="", biases=BIASES, celsius=85, in_full=True):
    made = [
        (partial(model, version=version, changes=f"{every} {card}", in_full=in_full), written(SIZE, own))
        for card, own in cases
    ]
    if version >= 3.2:
        return bench.compare(made, biases, celsius, ALL.split())
    # ngspice counts gmin twice here, and draws the drain junction's conductance times its voltage from the source.
    errors = bench.compare(made, biases, celsius, FEW.split(), ".options gmin=1e-16")
    return {label: {name: each[name] for name in each.keys() - {"dc s"}} for label, each in errors.items()}


def test_the_last_version_agrees():
    assert beyond(TOLERANCE, compare(3.3, COMMON + SINCE_3_1 + SINCE_3_2, "capmod=2")) == {}


@pytest.mark.parametrize("version", [3.2, 3.22, 3.23, 3.24])
def test_each_release_of_version_3_2_agrees(version):
    assert beyond(TOLERANCE, compare(version, [("noimod=2", ""), *SINCE_3_2], "capmod=2")) == {}


def test_version_3_1_agrees():
    cases = [*COMMON, *SINCE_3_1, ("hdif=0.4u", NO_JUNCTIONS)]
    assert beyond(TOLERANCE, compare(3.1, cases, biases=NOT_FORWARD)) == {}


def test_version_3_0_agrees():
    cases = [*COMMON, ("k2=0.03 etab=0.2 prwg=-2 nfactor=-1", "")]
    assert beyond(TOLERANCE, compare(3.0, cases, biases=NOT_FORWARD)) == {}


@pytest.mark.parametrize("version", [3.0, 3.1, 3.3])
def test_the_defaults_agree(version):
    errors = compare(version, [("rsh=500", "l=1u")], biases=NOT_FORWARD, celsius=-40, in_full=False)
    assert beyond(TOLERANCE, errors) == {}


@pytest.mark.parametrize(("capmod", "version"), [(0, 3.3), (1, 3.1), (1, 3.3), (3, 3.2)])
def test_each_law_of_charge_agrees(capmod, version):
    cases = [(f"xpart={xpart} noimod=4", "") for xpart in (0, 0.5, 1)]
    every = f"capmod={capmod} " + "ngate=0" * (capmod == 0)
    assert beyond(TOLERANCE, compare(version, cases, every, BIASES if version > 3.1 else NOT_FORWARD, 125)) == {}


@pytest.mark.parametrize(
    ("changes", "volts", "by"), [("capmod=0", BIASES["linear"], "g"), ("capmod=3", BIASES["forward body"], "s")]
)
def test_where_ngspice_has_other_capacitances_ours_are_the_slopes_of_its_charges(changes, volts, by):
    assert beyond(TOLERANCE, compare(3.3, [(changes, "")]), is_a_value) == {}
    # These leave only the charges under the gate, and no drop in series.
    bare = changes + " cgso=0 cgdo=0 cgbo=0 cf=0 cgsl=0 lcgsl= cgdl=0 cj=0 cjsw=0 cjswg=0 rsh=1e-3"
    biases = {step: [each + step * (pin == by) for pin, each in zip("dgsb", volts, strict=True)] for step in STEPS}
    low, middle, high = list(compare(3.3, [(bare, "")], biases=biases).values())[:3]
    slope, (_, ours, theirs) = (high["qb"][2] - low["qb"][2]) / (STEPS[2] - STEPS[0]), middle[f"cb{by}"]
    assert abs(ours - slope) < 0.2 * abs(theirs - slope)


@pytest.mark.parametrize("version", [3.24, 3.3])
def test_each_rule_for_the_diffusions_agrees(version):
    rules = ["acm=1", "acm=2", "acm=3", "acm=11", "acm=12", "acm=12 calcacm=1", "acm=13"]
    cases = [(ACM + rule, own) for rule in rules for own in (NO_JUNCTIONS + "geo=1", "pd=1u as= ps= m=2 geo=2")]
    biases = {label: BIASES[label] for label in ("weak", "reversed")}
    assert beyond(TOLERANCE, compare(version, cases, "capmod=2", biases)) == {}


def test_the_noise_of_modes_5_and_6_agrees():
    biases = {label: BIASES[label] for label in ("saturated", "linear", "weak", "level")}
    assert beyond(TOLERANCE, compare(3.3, [("noimod=5", ""), ("noimod=6", "")], biases=biases)) == {}


def test_the_substrate_current_of_version_3_1_agrees():
    """Only in its values, as ngspice leaves it out of the small-signal analyses."""
    assert beyond(TOLERANCE, compare(3.1, [("alpha0=2e-6 beta0=9", "")], biases=NOT_FORWARD), is_a_value) == {}
