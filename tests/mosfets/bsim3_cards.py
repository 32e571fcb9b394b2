"""BSIM3 cards made up for these tests. They belong to no process, and give every effect a weight that shows."""

from mosfets.cards import written

#: What each version adds to the one before.
_ADDED = {
    3.0: """
    tox=5.1n xj=0.12u nch=3.1e17 ngate=8e19 tnom=22 lint=19n wint=14n ll=2e-16 lw=1e-15 lwl=1e-22 lln=1.05 lwn=0.95
    wl=3e-16 ww=-2e-15 wwl=1e-22 wln=0.97 wwn=1.02 dlc=27n dwc=6n k1=0.52 k2=-0.02 k3=5 k3b=-1.2 w0=0.4u nlx=0.11u
    dvt0=1.3 dvt1=0.45 dvt2=-0.05 dvt0w=0.3 dvt1w=2e6 dvt2w=0.04 eta0=0.03 etab=0.01 dsub=0.35 nfactor=1.3 cit=2e-4
    cdsc=6e-4 cdscb=1e-4 cdscd=3e-4 lvth0=0.004 wvth0=-0.006 pvth0=0.0005 lk1=0.003 wk2=0.002 lu0=-4e-4 pvsat=200
    lnch=1e16 lcgsl=2e-12 voff=-0.11 a0=1.2 ags=0.25 b0=40n b1=0.1u keta=0.03 dwg=-3n dwb=4n u0=0.036 ua=-2e-10
    ub=1.6e-18 uc=5e-11 vsat=1.1e5 delta=0.017 pclm=0.9 pdiblc1=0.2 pdiblc2=0.004 pdiblcb=-0.08 drout=0.5 pvag=0.6
    pscbe1=1.5e8 pscbe2=3e-8 rdsw=310 prwg=0.2 prwb=0.07 wr=0.93 rsh=9 clc=20n cle=0.8 cgso=1.3e-10 cgdo=1.5e-10
    cgbo=4e-11 cgsl=9e-11 cgdl=7e-11 ckappa=0.5 js=3e-6 cj=9e-4 mj=0.37 pb=0.75 cjsw=1.1e-10 mjsw=0.2 pbsw=0.6
    kt1=-0.22 kt1l=-3n kt2=-0.03 ute=-1.3 ua1=6e-10 ub1=-8e-19 uc1=2e-11 at=2.5e4 prt=40
    kf=3e-28 af=1.1 ef=0.92 noia=2e19 noib=4e4 noic=2e-12 em=3e6""",
    3.1: "jsw=2e-12 nj=1.08 xti=2.6 cjswg=3.2e-10 mjswg=0.45 pbswg=0.9 vfbcv=-0.9",
    3.2: """toxm=5n xl=-8n xw=11n llc=1e-16 wwc=1e-15 alpha0=2e-7 alpha1=0.8 beta0=9 noff=1.6 voffcv=-0.04 acde=0.6
    moin=11 tpb=1.4e-3 tpbsw=8e-4 tpbswg=1.7e-3""",
    3.23: "tcj=9e-4 tcjsw=4e-4 tcjswg=1.3e-3",
    3.3: "lintnoi=4n",
}
SIZE = "w=1.7u l=0.28u ad=0.9p as=1.1p pd=4.6u ps=4.9u nrd=0.3 nrs=0.4"


def base(version):
    return " ".join(text for since, text in _ADDED.items() if since <= version)


def model(name, polarity, version, changes="", in_full=True):
    full = f"{base(version)} vth0={0.45 * polarity}" if in_full else ""
    return f".model {name} {'nmos' if polarity > 0 else 'pmos'} level=49 version={version} {written(full, changes)}"
