"""The parameters of diodes, Gummel-Poon transistors, resistors and capacitors that foundry libraries use."""

import math

import foundry
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from spice import peer
from spice.helpers import op, run, write_cards

from blocks.spice import Deck
from blocks.spice.elements import behavioural
from mskernel import BOLTZMANN, InputError, SimulationWarning

WALLS = "is=2e-7 jsw=3e-13 cj=1m cjsw=0.2n pb=0.7 php=0.8 mj=0.35 mjsw=0.2 n=1.05 rs=2e-10 tref=22"
DRIFTS = "nf nr ne nc ns vaf var ikf ikr irb itf tf tr mje mjc mjs rb rm re rc"
BIPOLAR = (
    "is=2e-16 bf=80 br=3 ise=1f isc=2f iss=0.5f vaf=40 var=9 ikf=2m ikr=1m rb=200 rbm=40 irb=50u re=3 rc=25 xtb=1.4 "
    "cje=1p cjc=0.6p cjs=2p mjs=0.3 xcjc=0.7 tf=0.3n xtf=2 itf=3m tr=5n tnom=21"
)


def agree(cards, analyses, rel=1e-3):
    """Every vector of these analyses, against ngspice 39."""
    write_cards(f"{cards} | {analyses}")
    errors = dict(peer.errors("deck.cir"))
    assert len(errors) >= analyses.count("|") + 1
    assert {(kind, name): error for kind in errors for name, error in errors[kind].items() if not error < rel} == {}


@foundry.needs_ngspice
@pytest.mark.parametrize(
    ("model", "size"),
    [
        (f"level=3 {WALLS} ik=3e5 bv=6 ibv=1e4 tcv=1m", "area=4p pj=8u"),
        (f"level=3 {WALLS} tlev=1 tlevc=1 cta=1m ctp=0.6m tpb=2m tphp=1m bv=6 ibv=1e4 tcv=1m fcs=0.3", "w=2u l=3u m=2"),
        (f"level=3 {WALLS} jtun=1e-5 jtunsw=6e-12 ntun=14 xtitun=-20 keg=0.8 ikr=1e4 area=9p pj=12u", ""),
        (f"level=3 {WALLS} ns=1.4 tm1=1m tm2=2u tt=1n ttt1=3m ttt2=5u lm=30u wm=20u xom=5000 lp=9u wp=8u", "w=1u l=1u"),
        ("level=3 is=2e-7 jsw=3e-13 cj=1m cjsw=0.2n | .options scale=1u", "area=4 pj=8"),
        ("is=1f jsw=2f cjp=0.1p cjo=1p ik=1m bv=6 jtun=1f | .options scale=1u", "area=3 pj=5"),
    ],
    ids=["walls", "linear", "tunnelling", "drifts", "scale", "level1"],
)
def test_a_diode_agrees_with_ngspice(model, size):
    cards = (
        f"v1 s 0 -1 ac 1 | r1 s a 1k | d1 a 0 x {size} | d2 0 b x {size} | r2 s b 10k | .temp 110 | .model x d {model}"
    )
    agree(cards, ".dc v1 -9 3 0.2 | .ac dec 1 1meg 10g")


@foundry.needs_osdi
@pytest.mark.parametrize(
    "model",
    [
        "isr=1p n=1.1 ik=1u",
        "tlev=2 jsw=5f ik=1u xti=2 bv=4.1 tcv=-1m",
        "tlev=2 eg=1.2 gap1=4e-4 gap2=900 jsw=9f ikp=1u",
    ],
)
def test_a_diode_for_later_versions_agrees_with_ngspice_46(model):
    cards = f".model x d is=1f {model} | v1 s 0 0 | r1 s a 1k | d1 a 0 x area=2 pj=3 | .temp 100 | .dc v1 -5 2 0.1"
    ours = run(cards)["dc"]["i(v1)"]
    deck = "title\n" + f"{cards} | {peer.TIGHT} abstol=1e-18 | .end".replace(" | ", "\n")
    ((_, theirs),) = peer.plots_of(foundry.ngspice(deck, osdi_build=True)[1])
    assert ours == pytest.approx(theirs["i(v1)"], rel=1e-3, abs=1e-16)


@foundry.needs_ngspice
def test_quasi_saturation_agrees_with_ngspice():
    model = "is=0.1p bf=200 vaf=100 ikf=1 br=5 rb=2 rc=0.1 cjc=20p cje=100p tf=1n tr=50n rco=12 gamma=20n vo=15"
    cards = (
        f"v1 c 0 1.5 | i1 0 b 2m ac 1m | q1 c b 0 n | .model n npn {model} qco=20p | .temp 100 "
        f"| e1 e 0 c 0 -3 | i2 d 0 2m | q2 e d 0 p m=2 | .model p pnp {model} quasimod=1"
    )
    agree(cards, ".dc v1 0.1 10 0.1 | .ac dec 1 1k 1g", rel=peer.LIMITS["ac"])


def test_what_vendors_cards_have_beyond_ngspices():
    assert op("i1 out 0 1u | d1 out 0 x area=2 | .model x d level=2 rl=1meg eg=-0.3") == pytest.approx(-0.5, rel=1e-5)
    lateral = "i1 out 0 1m | q1 out out 0 x | .model x {}"
    assert op(lateral.format("lpnp")) == op(lateral.format("pnp"))
    with pytest.warns(SimulationWarning, match="taken as 0: ibv, tt"):
        assert op("i1 out 0 1m | d1 out 0 x | .model x d bv=5 ibv=-1m tt=-1n") == pytest.approx(-5.655, abs=1e-3)


def test_pspices_breakdown_and_knee_terms():
    hot = "v1 out 0 {} | d1 out 0 x | .options gmin=0 | .temp 127 | .model x d is=1e-20 {}"
    at_bv = op(hot.format(-5 * (1 + 0.1 + 0.02), "bv=5 ibv=1m ibvl=0.2m nbvl=9 tbv1=1m tbv2=2u"), "i(v1)")
    assert at_bv == pytest.approx(1.2e-3, rel=1e-4)
    assert op(hot.format(1, "ikf=1u tikf=5m"), "i(v1)") == pytest.approx(op(hot.format(1, "ikf=1.5u"), "i(v1)"))


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.floats(-5, 0.8), st.floats(0.1, 50), st.floats(0.1, 50), st.integers(2, 9))
def test_a_diodes_sides_give_its_area_and_perimeter_and_copies_add(volts, w, l, m):
    model = f".model x d level=3 {WALLS} ik=3e5 jtun=1e-5 jtunsw=6e-12 bv=4 ibv=1e4 | .options gmin=0"
    drawn = op(f"{model} | v1 a 0 {volts} | d1 a 0 x w={w}u l={l}u m={m}", "i(v1)")
    single = op(f"{model} | v1 a 0 {volts} | d1 a 0 x area={w * l}p pj={2 * (w + l)}u", "i(v1)")
    assert drawn == pytest.approx(m * single, rel=1e-3, abs=1e-14)


def test_a_diode_of_no_area_is_open_and_a_small_potential_stays_positive():
    assert abs(op(f".model x d level=3 {WALLS} ik=1k bv=5 | v1 a 0 0.7 | d1 a 0 x area=0", "i(v1)")) < 1e-15
    admittance = run(".model x d cjo=1p vj=0.1 m=0.1 | v1 a 0 -2 ac 1 | d1 a 0 x | .temp 125 | .ac lin 1 1meg 1meg")
    assert 0.2e-12 < -admittance["ac"]["i(v1)"][0].imag / (2e6 * math.pi) < 1e-12


@pytest.mark.parametrize(
    ("cards", "message"),
    [
        ("d1 a 0 x w=1u l=1u | .model x d", "level=3"),
        ("d1 a 0 x w=1u | .model x d level=3", "both w= and l="),
        ("d1 a 0 x w=-1u l=-1u | .model x d level=3", "above 0"),
        ("d1 a 0 x area=-1 | .model x d level=3", "negative"),
        ("d1 a 0 x | .model x d level=4", "level 4 is not supported"),
        ("d1 a 0 x | .model x d tlevc=2", "tlevc must be 0 or 1"),
        ("d1 a 0 x | .model x d tlev=0.5", "tlev must be 0 or 1 or 2"),
        ("q1 a a 0 x | .model x npn tlev=2", "tlev must be 0 or 1 or 3"),
        ("q1 a a 0 x | .model x npn dcap=1", "dcap is not supported"),
        ("q1 a a 0 x | .model x npn cbcp=5", "cbcp is not supported"),
        ("r1 a 0 r='1k+v(a)' tce=1", "tce cannot go with"),
    ],
)
def test_what_is_not_built_is_refused(cards, message):
    with pytest.raises(InputError, match=message):
        op(f"v1 a 0 0.5 | {cards}")


@foundry.needs_ngspice
@pytest.mark.parametrize(
    ("kind", "model", "size"),
    [
        (
            "npn",
            " ".join(f"t{name}1={(-1) ** k * (k + 2)}e-4 t{name}2={k}e-7" for k, name in enumerate(DRIFTS.split())),
            "",
        ),
        ("pnp", "tbf1=6m tbf2=-2u tlevc=1 cte=1m ctc=2m cts=3m tvje=2m tvjc=1m tvjs=0.5m", "areab=2 areac=3"),
        ("npn", "tlev=1 xtb=4m tbr1=0 ibc=0", "areab=2 areac=3"),
        ("npn", "tlev=3 tis1=-3m tis2=4u tise1=-1m tisc1=-2m tiss1=-1.5m tiss2=1u", ""),
        ("pnp", "ibe=1e-16 ibc=5e-16 nf=1.1 subs=1", "area=2 m=3"),
    ],
    ids=["drifts", "linear", "tlev1", "tlev3", "ibe"],
)
def test_a_bipolar_transistor_agrees_with_ngspice(kind, model, size):
    sign = 1 if kind == "npn" else -1
    below = "p" if kind == "pnp" and "subs" not in model else 0  # in AC, ngspice omits a conducting substrate diode
    cards = (
        f".model x {kind} {BIPOLAR} {model} | vb s 0 {sign} ac 1 | vc p 0 {2 * sign} | rb s b 3k | rc p c 1k | "
        f"q1 c b 0 sub x {size} | rs sub {below} 1k | rb2 s b2 100k | rc2 p c2 1k | "
        f"q2 c2 b2 0 {below} x {size} | .temp 115"
    )
    agree(cards, f".dc vc {-sign} {3 * sign} {0.1 * sign} | .ac dec 1 1meg 10g")


@foundry.needs_ngspice
def test_a_resistors_flicker_noise_falls_with_its_area():
    model = ".model x r rsh=100 kf=1e-22 af=1.8 ef=1.2 lf=0.9 wf=1.1 dw=0.1u dlr=0.2u tc1r=1m | .model y r noise=0"
    agree(f"{model} | v1 s 0 2 ac 1 | r1 s a x w=1u l=9u m=2 | r2 a 0 y 1k | .temp 70", ".noise v(a) v1 lin 3 1 9")


@foundry.needs_ngspice
def test_a_varying_resistor_makes_noise_when_asked():
    cards = "v1 s 0 2 ac 1 | r1 s a r='1k*(1+v(s,a)/9)' noisy=1 | r2 a 0 1k noisy=0"
    agree(cards, ".noise v(a) v1 lin 1 1k 1k")
    with pytest.warns(SimulationWarning, match="makes no noise. Add noisy=1"):
        silent = run(cards.replace(" noisy=1", "") + " | .noise v(a) v1 lin 1 1k 1k")
    assert silent["noise"]["onoise_spectrum"][0] == 0


def test_copies_of_a_varying_resistor_have_the_noise_of_their_conductance():
    noise = run("i1 0 a 0 ac 1 | r1 a 0 r='4k+v(a)' m=4 noisy=1 | .noise v(a) i1 lin 1 1k 1k")["noise"]
    assert noise["onoise_spectrum"][0] == pytest.approx(math.sqrt(4 * BOLTZMANN * 300.15 * 1e3), rel=1e-6)


@foundry.needs_ngspice
@pytest.mark.parametrize(
    ("cards", "warning"),
    [
        (".model x r tc1=3m | r1 a 0 x r='1k+v(a)'", "takes no tc1 or tc2 from its model"),
        (".model x r tc1=3m tref=50 r=1k | r1 a 0 x", "tref has no effect"),
        (".model x npn rb=1k tsky130_fd_pr__res_generic_m1=4m | q1 a a 0 x", "may be meant as trm1"),
    ],
    ids=["varying", "tref", "misnamed"],
)
def test_a_temperature_term_that_ngspice_skips_is_skipped_with_a_warning(cards, warning):
    with pytest.warns(SimulationWarning, match=warning):
        run(f"v1 a 0 0.9 | {cards} | .temp 100 | .op")
    agree(f"v1 a 0 0.9 | {cards} | .temp 100", ".op")


def test_varying_elements_that_differ_in_their_numbers_share_one_law():
    cell = ".subckt s a b k=1 | r1 a b r='k*1k*(1+k*v(a,b)^2+0*abs(v(a)))' | c1 a b c='k*1p*(2+tanh(v(a,b)))' | .ends"
    calls = " | ".join(f"x{k} a{k} 0 s k={k} | v{k} a{k} 0 2" for k in (1, 2, 3))
    path = write_cards(f"{cell} | {calls} | .op")
    currents = [Deck(path).run()["op"][f"i(v{k})"][0] for k in (1, 2, 3)]
    assert currents == pytest.approx([-2 / (k * 1e3 * (1 + 4 * k)) for k in (1, 2, 3)])
    laws = []
    with pytest.MonkeyPatch.context() as patch:
        original = behavioural.law_of
        patch.setattr(behavioural, "law_of", lambda formula: laws.append(original(formula)) or laws[-1])
        Deck(path).run()
    assert len(laws) >= 6
    assert len({law for law, *_ in laws}) == 2
