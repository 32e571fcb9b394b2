"""Every mode of BSIM4 against Berkeley's program in ngspice: operating point, admittances and each noise source."""

from functools import partial

import foundry
import pytest
from mosfets import bench
from mosfets.bench import BIASES, beyond, is_a_value
from mosfets.cards import IN_FULL, LEAKY, SIZE, model, written

pytestmark = foundry.needs_ngspice

#: ngspice rounds Boltzmann's constant otherwise, and takes a far smaller current as 0 or as rounding noise.
TOLERANCE = 3e-4
NO_JUNCTIONS = "ad= as= pd= ps= nrd= nrs= "
STRESS = """saref=1.1u sbref=0.9u wlod=0.1u ku0=-3e-8 kvsat=0.3 kvth0=9e-9 tku0=0.2 lku0=1e-7 llodku0=1 wku0=2e-7
wlodku0=1 pku0=1e-14 lkvth0=3e-8 llodvth=1 wkvth0=2e-7 wlodvth=1 pkvth0=2e-14 stk2=2e-9 lodk2=1.3
steta0=1e-9 lodeta0=0.8"""
WELL = "wpemod=1 scref=0.9u web=20 wec=50 kvth0we=0.01 k2we=0.004 ku0we=-0.01 lkvth0we=1e-4 "
RELATIVE = "ua1=1e-3 ub1=-2e-3 uc1=3e-3 ud1=1e-3 at=8e-4 prt=1.5e-3 "
FOURTH = RELATIVE + "mobmod=4 tempmod=1 gidlmod=1 rgidl=0.9 rgisl=1.1 "
MATERIALS = f"""{LEAKY}
mtrlmod=1 eot=2.3n phig=4.3 epsrgate=9 epsrsub=14 easub=4.0 ni0sub=3e11 bg0sub=1.0
tbgasub=5e-4 tbgbsub=600 tempeot=330 leffeot=0.2u weffeot=2u """
#: Scalable bodies of one resistor and of three.
ONE = "rbodymod=2 rbpbx0=900 rbpbxl=0.3 rbpbxw=-0.5 rbpbynf=-0.8 "
THREE = "rbps0=400 rbpsl=0.4 rbpsnf=-0.5 rbpd0=600 rbpdw=-0.7 "
BINNED_IN_METRES = "binunit=2 lvth0=4n wvth0=-6n pvth0=5e-16 lk1= wk2= lu0= pvsat= lnfactor= lndep= lcgsl= lagidl="

#: Each case is changes to the card and to the transistor. Those in one list need only one compilation.
CASES = {
    "plain": [
        ("", ""),
        ("", "m=2.5 nf=4 delvto=0.03 mulu0=0.9"),
        ("", "w=20u l=3u"),
        ("version=4.7", ""),
        ("version=4.6.5", ""),
        (BINNED_IN_METRES, ""),
        ("xpart=0.5 a1=0.08 a2=0.7", ""),
        ("xpart=1 a1=-0.1 a2=0.8", ""),
        ("a1=0 a2=1.05", ""),
        ("xpart=-1 ngate=0", ""),
        ("vtl=1.5e5 xn=3.5 lc=8n lambda=2e-10", ""),
        ("dvtp2=2e-5 dvtp3=0.4 dvtp4=1.5 dvtp5=0.01 ados=1.2 bdos=0.9 tnfactor=0.3 teta0=0.02 tvoffcv=2e-3", ""),
        ("agisl=1e-9 bgisl=5e8 cgisl=0.7 egisl=0.1 jtweff=2u njtsd=15 tnjtsswgd=0.4", ""),
        ("keta=2 etab=0.2 dvt2=1.5 dwg=6e-7 pdiblcb=2 pvag=-3 ags=9", ""),
        ("k1= k2= lk1= wk2= nsub=9e16 xt=0.1u vbm=-2.5", ""),
        ("k1= k2= lk1= wk2= ndep= lndep= gamma1=0.3 gamma2=0.2 vbx=-1.1", ""),
        ("k2= vth0= vfb=-0.95 toxe= toxm= dtox=0.3n", ""),
        ("vfb=-1.05 toxp= dtox=0.3n u0=340 lu0=-4 ndep=4e23 cgso= cgdo= cgbo=", ""),
        ("diomod=0 bvs=1 bvd=1.2 xjbvs=0.8", ""),
        ("diomod=2 bvs=0.6 bvd=0.7 xjbvd=1.5 ijthsrev=1e-6 ijthsfwd=1e-8", ""),
        ("ijthsfwd=1e-8 ijthdfwd=1e-11", ""),
        *((STRESS, f"sa=0.4u sb=0.7u sd=0.3u nf={nf} w={nf}u") for nf in (1, 2, 7, 40)),
    ],
    "layout": [
        (f"rgeomod=1 geomod={geomod}", NO_JUNCTIONS + fingers)
        for geomod in range(11)
        for fingers in (["nf=4", "nf=2"] if geomod > 8 else ["nf=3", "nf=4 min=1" if geomod != 7 else "nf=4"])
    ],
    "defaults": [("", "w=1u l=0.3u ad= as= pd= ps= nrd= nrs=")],
    "networks": [
        (IN_FULL, ""),
        (IN_FULL + "igcmod=1 pigcd=1.4 aigsd= aigs=0.0083 aigd=0.0078 dlcigd=20n", "nf=2 m=3 ngcon=2 xgw=1u rbpb=400"),
        (IN_FULL + "rbps=900 rbpd=700 rbsb=0 rbdb=2k xgl=20n xrcrg1=9 xrcrg2=2 tnoia=4e6 tnoib=7e6 version=4.6", ""),
    ],
    "first_modes": [
        ("mobmod=1 uc=0.04 uc1=0.02 capmod=1 rgatemod=1 rshg=9 fnoimod=0 kf=2e-27 af=1.2 permod=0 " + more, "m=2")
        for more in ("", "xpart=1")
    ],
    "second_modes": [
        (RELATIVE + "mobmod=2 ua=2e-15 uc=2e-16 eu=1.6 tempmod=2 capmod=0 rgatemod=2 rshg=9 " + more, "")
        for more in ("", "xpart=0.5", "xpart=1")
    ],
    "third_modes": [
        (RELATIVE + WELL + "mobmod=3 ua=0.6 uc=0.05 ud=0.4 ucs=1.2 tempmod=3 ua1=0.5 ud1=-1 cvchargemod=1 " + card, own)
        for card, own in (("minvcv=0.4 voffcvl=2n", "sc=0.3u nf=2"), ("", "sca=3 scb=0.02 scc=0.001"))
    ],
    "materials_and_scalable_body": [
        (MATERIALS + ONE + THREE + more, "nf=3 m=2 delvto=0.02")
        for more in (
            "cf=1e-10 rbsbx0=2k",  # ngspice 39 has no default for cf in version 4.8
            "version=4.6.5 epsrgate=0 cgso= cgdo= cgbo= rbsbx0=2k rbdby0=700 rbsdbxl=0.2 rbsdbyw=-0.6 rbsdbxnf=-1",
            "version=4.7 vth0= nsub=1e17",
            "version=4.7 mtrlcompatmod=1 toxp= dtox=0.2n vth0=",
            "version=4.7 mtrlcompatmod=1 eot= toxm= dtox=0.2n",
        )
    ],
    "fourth_modes": [(FOURTH, "")],
    "fifth_modes": [(RELATIVE + LEAKY + "mobmod=5 uc=0.04 igcmod=2 tempmod=2", "")],
    "sixth_modes": [("mobmod=6 ua=2e-15 ua1=1e-15 uc=2e-16 uc1=0 eu=1.6", "")],
}


def compare(cases, biases=BIASES, celsius=85, base=None):
    """The errors of every case at every bias, for N and P, each under a label."""
    make = model if base is None else partial(model, base=base)
    return bench.compare([(partial(make, changes=card), written(SIZE, own)) for card, own in cases], biases, celsius)


@pytest.mark.parametrize("name", CASES)
def test_each_mode_agrees(name):
    biases = {"saturated": BIASES["saturated"]} if name == "layout" else BIASES
    assert beyond(TOLERANCE, compare(CASES[name], biases, base="" if name == "defaults" else None)) == {}


def test_a_body_of_one_resistor_agrees():
    """With the body at 0 V, as the milliohms in place of the others turn the rounding of its voltage into current."""
    biases = {label: volts for label, volts in BIASES.items() if volts[3] == 0}
    assert beyond(TOLERANCE, compare([(MATERIALS + ONE + "cf=1e-10", "nf=3 m=2")], biases)) == {}


def test_it_agrees_in_the_cold():
    assert beyond(TOLERANCE, compare(CASES["plain"][:3], celsius=-40)) == {}


def test_the_body_dependence_of_gidlmod_1_agrees():
    """Only in its values, as ngspice leaves it out of the derivative by the drain's voltage."""
    assert beyond(TOLERANCE, compare([(FOURTH + "kgidl=0.3 fgidl=0.2 kgisl=0.1", "")]), is_a_value) == {}


OLD = "version=4.5 "
OLD_CASES = {
    "plain": [(OLD, ""), (OLD + "ud= ud1=", "ad=0 as=0 pd=0 ps=0"), (OLD + "lambda=2e-10 ijthsfwd=0", "ps=0 pd=1u")],
    "networks": [(IN_FULL + OLD, ""), (IN_FULL + OLD + "tnoia=4e6 tnoib=7e6", "m=2")],
}


@pytest.mark.parametrize("name", OLD_CASES)
def test_version_4_5_is_followed(name):
    """Its program's derivatives, written by hand, miss the slopes of its own currents and charges by 1 % or so."""
    errors = compare(OLD_CASES[name])
    assert beyond(TOLERANCE, errors, is_a_value) == {}
    assert beyond(0.02, errors) == {}


def test_where_version_4_5_has_another_gmbs_ours_is_the_slope_of_its_current():
    biases = {step: (1.2, 1.0, 0, -0.3 + step) for step in (-1e-3, 0, 1e-3)}
    low, middle, high = list(compare([(OLD + "ud=2e16 rsh=1e-3", "")], biases).values())[:3]
    slope = (high["id"][2] - low["id"][2]) / 2e-3
    assert middle["gmbs"][1] == pytest.approx(slope, rel=1e-4)
    assert middle["gmbs"][2] != pytest.approx(slope, rel=3e-3)
