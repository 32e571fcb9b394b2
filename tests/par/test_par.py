import json
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from support import ROOT, read_vcd

from blocks.par import Modulator, read_par
from mskernel import InputError, SimulationWarning
from mskernel.cli import main
from mskernel.files import SourceFile

DATA = ROOT / "tests/data/par"
EXPECTED = [
    line.split() for name in ("expected", "phase0") for line in (DATA / f"{name}.tsv").read_text().splitlines()[1:]
]
BASE = """alimentacion 1.5 -1.5 1.5 -1.5;
nmuestras 4096 32;
reloj frec=4096e3;
output snr y;
fuente vin x 1.0 8e3;
integrador1 i1 o1 x y 0.25;
integrador2 i2 o2 o1 gnd 0.25 o1 y 0.25;
comparador k1 y o2;
"""


def run(capsys, text, *options):
    Path("x.par").write_text(text, encoding="utf-8")
    status = main(["run", "x.par", *options])
    out, err = capsys.readouterr()
    return status, json.loads(out) if "--json" in options else out, err


def snr(text):
    return Modulator(read_par(SourceFile(text))).snr


@pytest.mark.parametrize(("name", "expected", "tolerance"), EXPECTED)
def test_the_reference_netlists(capsys, name, expected, tolerance):
    assert main(["run", str(DATA / name), "--json"]) == 0
    assert json.loads(capsys.readouterr().out) == {
        "measures": {"snr_db": approx(float(expected), abs=float(tolerance))}
    }


def test_samples_are_those_of_a_plain_loop_fused_or_not(capsys):
    o1 = o2 = 0.0
    expected = []
    for n in range(4096):
        y = 1.5 if o2 >= 0 else -1.5
        expected.append((y, o2))
        o1, o2 = o1 + 0.25 * (np.sin(2 * np.pi * n / 512) - y), o2 + 0.25 * o1 + 0.25 * (o1 - y)
    for column, node in zip(np.transpose(expected), ["y", "o2"], strict=True):
        _, out, _ = run(capsys, BASE.replace("snr y", f"temp {node}"))
        assert np.array(out.split(), float) == approx(column, abs=1e-9)
        assert Modulator(read_par("x.par"), fuse=False).samples.tolist() == list(map(float, out.split()))


def test_the_three_outputs_agree(capsys):
    rows = np.array([line.split() for line in run(capsys, BASE.replace("snr", "psd"))[1].splitlines()], float)
    assert rows[:, 0].tolist() == [1e3 * k for k in range(2048)]
    signal = rows[5:12, 1].sum()
    assert signal == approx(0.5, rel=0.01)
    assert (
        run(capsys, BASE, "--vcd", "x.vcd")[1]
        == f"SNR = {10 * np.log10(signal / (rows[3:64, 1].sum() - signal)):.2f} dB\n"
    )
    assert {value for _, value in read_vcd("x.vcd")[0]["top.y"]} == {-1.5, 1.5}


def test_every_way_of_writing_gives_the_same():
    plain = BASE.replace("0.25;\ncomp", "0.25 modelo m;\ncomp") + "modelo integrador m a0=100;"
    odd = """# a comment; with a semicolon
        Comparador K1 y O2 MODELO k;; MODELO Integrador3 M A0 = Gain cp1=1e-12
        NPUNTOS 4.096E3 32 ; modelo comparador k htype=1 output SNR clock_free;
        ALIMENTACIÓN +1.5 -1.5 1.5 -15e-1; reloj freq = f dc=.5; param f=4096000.; param gain = 100;
        fuente vin clock ampl = 1 # the amplitude
          8000; integrador1 i1 o1 clock y w; param w=.25;
        integrador2 i2 o2 o1 GND 0.25 o1 y 0.25 modelo m; amplificador a b y 2; multiplicador p c b 0.5 y 2;
        cuantizador q d y 1; convertidor da e d 1 modelo d; modelo dac d inl=0; retraso r f c;
        sumador s clock_free e 1 f 0;"""
    with pytest.warns(SimulationWarning, match="(cp11|htype) has no effect"):
        assert snr(odd) == approx(snr(plain), abs=1e-9)


@pytest.mark.parametrize(
    ("sweep", "values"), [("lin 4 0.2 1", [0.2, 0.4, 0.6, 0.8, 1]), ("dec 2 1e-3 0.1", 10 ** np.arange(-3, -0.9, 0.5))]
)
def test_a_sweep(capsys, sweep, values):
    text = BASE.replace("x 1.0", "x a") + f"param a = sweep({sweep});"
    _, report, _ = run(capsys, text, "--json")
    assert [value for value, _ in report["rows"]] == approx(values)
    assert report["measures"]["snr_db"] == [snr(BASE.replace("x 1.0", f"x {value}")) for value, _ in report["rows"]]
    assert np.loadtxt(run(capsys, text)[1].splitlines()) == approx(np.array(report["rows"]), abs=0.005)


@pytest.mark.parametrize(
    ("text", "deviation"),
    [
        ("param a = monte 40 gauss(0.5 0.05);", 0.05),
        ("monte = 40; param a = uniforme(0.4 0.6);", 0.2 / 12**0.5),
    ],
)
def test_monte_carlo_redraws_params(capsys, text, deviation):
    values, results = np.transpose(run(capsys, BASE.replace("x 1.0", "x a") + text, "--json")[1]["rows"])
    assert (len(set(values)), values.mean(), values.std()) == approx((40, 0.5, deviation), abs=0.02)
    assert results[7] == snr(BASE.replace("x 1.0", f"x {values[7]}"))


def test_monte_carlo_redraws_mismatch(capsys):
    text = BASE.replace("y 0.25;", "y 0.25 modelo m;") + "modelo integrador m sigma=0.01; monte 3;"
    numbers, results = np.transpose(run(capsys, text, "--json")[1]["rows"])
    assert numbers.tolist() == [1, 2, 3] and len(set(results)) == 3


def without(keyword):
    return "".join(line for line in BASE.splitlines(keepends=True) if not line.startswith(keyword))


def modelled(parameters):
    return BASE.replace("x y 0.25", "x y 0.25 modelo m") + f"modelo integrador m {parameters};"


SWEEP = "param p = sweep(lin 2 0.1 0.3);"
ERRORS = [
    ("", "no blocks"),
    (without("fuente"), "no source"),
    (BASE + "integrator i3;", "9:1: syntax error.*Did you mean integrador"),
    (BASE.replace("8e3", "8k"), "5:18: syntax error.*without a unit"),
    (BASE.replace("o2;", "o2"), "8:19: syntax error: the file ends"),
    (BASE.replace("8e3", "1e999"), "too large"),
    *((without(keyword), f"{keyword} is missing") for keyword in ("alimentacion", "reloj", "nmuestras", "output")),
    *((BASE + line, "9:1: .* given twice") for line in BASE.splitlines()[:4]),
    (BASE.replace("frec=4096e3", "dc=0.5"), "3:1: the clock has no frequency"),
    (BASE.replace("4096e3", "p") + SWEEP, "3:12: the clock frequency cannot be swept"),
    (BASE.replace("4096e3", "p") + "param p = gauss(1e6 1);", "cannot be swept or randomised"),
    (BASE.replace("4096e3", "0"), "frec must be at least"),
    (modelled("a0=p") + SWEEP + "monte 3;", "only one sweep or monte"),
    (BASE.replace("snr", "psd") + "monte 3;", "needs `output snr`"),
    (BASE.replace("o1 x y", "o1 z y"), "6:19: nothing drives node z"),
    (BASE + "retraso r y x;", "two blocks drive node y"),
    (BASE.replace("snr y", "snr z"), "4:12: the output node z is not in the circuit"),
    (BASE + "retraso K1 z x;", "block name k1 is given twice"),
    (modelled("") + "modelo comparador m;", "model name m is given twice"),
    (modelled("a0=p") + "param p=1; param p=2;", "param name p is given twice"),
    (BASE.replace("y o2;", "y o2 modelo m;"), "model m is not found"),
    (modelled("").replace("y o2;", "y o2 modelo m;"), "of type integrador"),
    (modelled("vhis=1"), "vhis is not a parameter of integrador"),
    (BASE.replace("frec", "gm=1 frec"), "gm is not a parameter of reloj"),
    (modelled("a0=p"), "param p is not defined"),
    (BASE + "param p = 1;", "param p is defined but not used"),
    (BASE.replace("4096 ", "4000 "), "4000 is not a power of two"),
    (BASE.replace(" 32", " 30"), "30 is not a power of two"),
    (BASE + "sumador s a x 1 b 1; amplificador g b a 1;", "loop . -> . -> . has no integrator or delay"),
    (BASE + "retraso r gnd x;", "no block can drive it"),
    (BASE.replace("frec", "srd=1 frec"), "sampling phase is left with"),
    (BASE.replace("frec", "ird=1 frec"), "integration phase is left with"),
    (BASE.replace("frec", "dc=0 frec"), "3:1: .*out of range"),
    (BASE + "cuantizador q z x 0;", "9:13: .*bits = 0 is out of range"),
    (BASE + "cuantizador q z x 2.5;", "bits must be an integer"),
    (BASE.replace("x y 0.25", "x y -1"), "6:13: .*weights = -1 is out of range"),
    *((modelled(f"{name}=0"), f"9:19: .*{name} = 0.* is out of range") for name in ("c2", "gm", "imax", "a0")),
    (modelled("int_type=2"), "must be 0 or 1"),
    (modelled("osp=-1 osn=1"), "must be below"),
    (BASE.replace("8e3", "64e3"), "outside the band"),
    (BASE.replace("1.5 -1.5;", "0 1;"), "high end"),
    (modelled("a0=p") + "param p = sweep(dec 2 0 1);", "above 0"),
    (BASE + "monte 1e9;", "from 1 to 100000"),
]


@pytest.mark.parametrize(("text", "message"), ERRORS, ids=[message for _, message in ERRORS])
def test_each_error_is_explained(capsys, text, message):
    status, out, err = run(capsys, text)
    assert (status, out) == (2, "")
    with pytest.raises(InputError, match=message) as raised:
        Modulator(read_par("x.par"))
    assert err == f"mskernel: {raised.value}\n" and err.count("x.par") == 1


@pytest.mark.parametrize(
    ("name", "message"), [("x.txt", "End its name in .par"), ("a|b.par", "invalid"), ("no.par", "cannot read")]
)
def test_bad_files(name, message):
    with pytest.raises(InputError, match=message):
        read_par(name)


def test_a_model_that_nothing_uses_is_warned_of():
    with pytest.warns(SimulationWarning, match="no block uses model m"):
        read_par(SourceFile(BASE + "modelo integrador m a0=10;"))
