"""Model cards made up for these tests. They belong to no process, and give every effect a weight that shows."""

BASE = """
toxe=2.6n toxp=2.2n toxm=2.5n toxref=2.7n epsrox=4.1 xj=90n ndep=4e17 ngate=9e19 nsd=1.5e20 phin=0.03 tnom=22
xl=-8n xw=11n lint=9n wint=14n ll=2e-16 lw=1e-15 lwl=1e-22 lln=1.05 lwn=0.95 wl=3e-16 ww=-2e-15 wwl=1e-22 wln=0.97
wwn=1.02 dlc=13n dwc=6n dwj=3n llc=1e-16 wwc=1e-15
k1=0.48 k2=-0.03 k3=4 k3b=-1.2 w0=0.3u lpe0=60n lpeb=-20n dvt0=1.1 dvt1=0.42 dvt2=-0.05 dvt0w=0.3 dvt1w=2e6 dvt2w=0.04
eta0=0.03 etab=0.02 dsub=0.35 dvtp0=40n dvtp1=0.6 nfactor=1.3 cit=2e-4 cdsc=6e-4 cdscb=1e-4 cdscd=3e-4
lvth0=0.004 wvth0=-0.006 pvth0=0.0005 lk1=0.003 wk2=0.002 lu0=-4e-4 pvsat=200 lnfactor=0.02 lndep=1e16 lcgsl=2e-12
voff=-0.11 voffl=-2n minv=0.3 a0=1.2 ags=0.35 b0=40n b1=0.1u keta=0.03 dwg=-3n dwb=4n
u0=0.034 up=0.2 lp=0.1u vsat=1.1e5 delta=0.017
pclm=0.7 pdiblc1=0.2 pdiblc2=0.004 pdiblcb=-0.08 drout=0.5 pvag=0.6 fprout=150 pdits=0.05 pditsl=2e6 pditsd=0.4
pscbe1=2.5e8 pscbe2=3e-8 alpha0=2e-7 alpha1=0.8 beta0=9
rdsw=170 rdswmin=35 rdw=70 rdwmin=12 rsw=95 rswmin=21 prwg=0.4 prwb=0.07 wr=0.93 rsh=9
agidl=3e-9 bgidl=6e8 cgidl=0.3 egidl=0.25 lagidl=1e-10
noff=1.6 voffcv=-0.04 clc=20n cle=0.8 acde=0.6 moin=11 cgso=1.3e-10 cgdo=1.5e-10 cgbo=4e-11 cgsl=9e-11 cgdl=7e-11
ckappas=0.5 ckappad=0.8
jss=3e-6 jsws=2e-12 jswgs=4e-12 njs=1.08 xtis=2.6 jsd=5e-6 njd=1.15 xtid=3.2
jtss=1e-4 jtssws=2e-10 jtsswgs=3e-9 jtsd=2e-4 njts=12 njtssw=9 njtsswg=7 tnjts=0.3 tnjtsswg=-0.2 vtss=4
vtsswgd=3 xtsd=0.2
cjs=9e-4 mjs=0.37 pbs=0.75 cjsws=1.1e-10 mjsws=0.2 pbsws=0.6 cjswgs=3.2e-10 mjswgs=0.45 pbswgs=0.9 cjd=1.1e-3 mjswd=0.3
pbswgd=1.1 tcj=9e-4 tcjsw=4e-4 tcjswg=1.3e-3 tpb=1.4e-3 tpbsw=8e-4 tpbswg=1.7e-3
kt1=-0.22 kt1l=-3n kt2=-0.03 ute=-1.3 tvoff=1e-3 dmcg=0.16u dmci=0.13u dmdg=0.21u dmcgt=20n
noia=2e41 noib=4e25 noic=5e9 ef=0.92 em=3e7 lintnoi=4n ntnoi=1.2
"""
#: What the first law of mobility and of temperature need. The other laws have other units.
LAWS = "ua=-2e-10 ub=1.4e-18 uc=5e-11 ud=2e15 ua1=6e-10 ub1=-8e-19 uc1=2e-11 ud1=1e15 at=2.5e4 prt=40"
#: Barriers that let the gate leak as much as the junctions do, or more.
LEAKY = """igcmod=1 igbmod=1 aigc=0.009 bigc=0.0012 cigc=0.05 nigc=1.3 aigsd=0.008 bigsd=0.001 cigsd=0.06 dlcig=12n
poxedge=1.1 ntox=1.4 vfbsdoff=0.04 tvfbsdoff=2e-3 aigbacc=0.0085 nigbacc=1.2 aigbinv=0.006 eigbinv=0.7 laigc=1e-5 """
#: Every node and every current that a transistor can have.
IN_FULL = LEAKY + "rbodymod=1 rgatemod=3 rshg=12 rdsmod=1 tnoimod=1 diomod=2 bvs=2.5 vtl=1.5e5 lambda=2e-10 "
SIZE = "w=1.7u l=0.14u ad=0.5p as=0.6p pd=4.2u ps=4.5u nrd=0.3 nrs=0.4"


def values_of(*texts):
    """The later texts override the earlier, and `name=` takes a parameter out."""
    pairs = dict(pair.split("=") for text in texts for pair in text.split())
    return {name: value for name, value in pairs.items() if value}


def as_numbers(values):
    """For a model in Python."""
    return {
        name.replace("lambda", "lambda_"): (
            int(text) if text.isdigit() else float(text.replace("n", "e-9").replace("u", "e-6").replace("k", "e3"))
        )
        for name, text in values.items()
    }


def written(*texts):
    return " ".join(f"{name}={value}" for name, value in values_of(*texts).items())


def model(name, polarity, changes="", base=BASE + LAWS):
    threshold = f"vth0={0.42 * polarity}" if base else ""
    return f".model {name} {'nmos' if polarity > 0 else 'pmos'} level=54 {written(base, threshold, changes)}"
