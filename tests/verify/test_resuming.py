"""A sweep is interrupted, something changes, and it is resumed. No old result may be used, unless nothing changed."""

import json
import os
import shutil
import sys
import warnings
from pathlib import Path

import pytest
from support import ROOT, python

import mskernel
from mskernel.verify import grid, origins, sweep

HEADER = "import functools, os, sys, numpy as np, mskernel\nfrom blocks import spice, verilog, veriloga, ibis, par\n"
POINT = """
def point(x):
    with open("calls", "a") as calls:
        print(x, file=calls)
    if x == 2 and os.path.exists("fail"):
        raise ValueError
    return x * f()
"""
VOLTS = """
def volts(part):
    sim = mskernel.Simulation()
    sim.add(part(y := sim.node("y")))
    return round(y.voltage)
"""


@pytest.fixture(autouse=True)
def _own_modules(monkeypatch, tmp_path):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    yield
    sys.modules.pop("constant", None)


def attempt(code, fails=True, **options):
    """As a notebook would run it, with no source file. Gives the values, the points that ran and the warnings."""
    sys.modules.pop("constant", None)
    Path("calls").write_text("")
    Path("fail").touch() if fails else Path("fail").unlink(missing_ok=True)
    exec(HEADER + VOLTS + code + POINT, namespace := {"__name__": "__main__"})
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        results = sweep(namespace["point"], grid(x=[1, 2]), resume="journal", **options or {"workers": 1})
    return list(results["value"]), Path("calls").read_text().split(), "\n".join(str(each.message) for each in caught)


def write(files, k):
    for name, text in files.items():
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_text(text.replace("$", str(k)))


IN_MEMORY = {
    "property": "class A:\n @property\n def k(self): return $\ndef f(): return A().k",
    "cached property": "class A:\n @functools.cached_property\n def k(self): return $\ndef f(): return A().k",
    "static method": "class A:\n @staticmethod\n def k(): return $\ndef f(): return A.k()",
    "class method": "class A:\n @classmethod\n def k(cls): return $\ndef f(): return A.k()",
    "special method": "class A:\n def __getitem__(self, i): return $\ndef f(): return A()[0]",
    "cached function": "@functools.lru_cache\ndef f(): return $",
    "library decorator": "@functools.singledispatch\ndef g(a): return $\ndef f(): return g(0)",
    "vectorized": "g = np.vectorize(lambda a: $)\ndef f(): return int(g(0))",
    "numba": "import numba\n@numba.njit\ndef f(): return $",
    "closure": "f = (lambda k: lambda: k)($)",
    "partial": "f = functools.partial(abs, $)",
    "named partial": "f = functools.update_wrapper(functools.partial(abs, $), abs)",
    "pattern": "import re\np = re.compile('$')\ndef f(): return int(p.pattern)",
    "default": "def f(k=$): return k",
    "function attribute": "def f(): return f.k\nf.k = $",
    "global by its name": "K = $\ndef f(): return globals()['K']",
    "slot": "class A: __slots__ = ('k', '__dict__')\na = A(); a.k = $\ndef f(): return a.k",
    "method of a named tuple": "import typing\nclass A(typing.NamedTuple):\n def k(self): return $\nf = A().k",
    "deep data": "d = $\nfor _ in range(2000): d = [d]\ndef f():\n e = d\n while e not in (1, 2): e = e[0]\n return e",
    "set with a cycle": "class A: pass\na = A(); a.k = $; a.all = {a}\ndef f(): return a.k",
    "command line": "sys.argv[1:] = ['$']\ndef f(): return int(sys.argv[1])",
    "environment": "os.environ['K'] = '$'\ndef f(): return int(os.getenv('K'))",
    "value set on a module": "import constant; constant.K = $\ndef f():\n from constant import K\n return K",
    "library section": "Part = spice.subcircuit('all.lib', section='s$')\ndef f(): return volts(Part)",
    "macro": "Part = veriloga.load('k.va', defines={'K': $})\ndef f(): return volts(Part)",
}
VERILOG_A = "module m(y); inout y; electrical y; analog V(y) <+ `K; endmodule\n"
SUBCIRCUIT = ".subckt part y\nv1 y 0 $\n.ends\n"


def assert_resumes_only_if_unchanged(run):
    run(1)
    assert run(1)[1] == ["2"]
    values, _, warned = run(2, fails=False)
    assert values == [2, 4] and "changed since journal was written" in warned


@pytest.mark.parametrize("code", IN_MEMORY.values(), ids=IN_MEMORY)
def test_a_change_in_memory_is_seen(code, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["bench"])
    monkeypatch.setenv("K", "")
    sections = "".join(f".lib s{k}\n{SUBCIRCUIT.replace('$', k)}.endl\n" for k in "12")
    write({"constant.py": "K = 0", "k.va": VERILOG_A, "all.lib": sections}, 0)
    assert_resumes_only_if_unchanged(lambda k, **options: attempt(code.replace("$", str(k)), **options))


LOADS = "def f(): return volts(spice.subcircuit('top.lib'))"
INCLUDED = {"top.lib": ".include lib/part.lib", "lib/part.lib": SUBCIRCUIT}
IN_FILES = {
    "local import": ("def f():\n from constant import K\n return K", {"constant.py": "K = $"}),
    "SPICE include": (LOADS, INCLUDED),
    "loaded before": ("Part = spice.subcircuit('top.lib')\ndef f(): return volts(Part)", INCLUDED),
    "cached before": ("@functools.cache\ndef f(): return int(np.loadtxt('k.txt'))\nf()", {"k.txt": "$"}),
    "Verilog-A include": (
        "def f(): return volts(veriloga.load('m.va'))",
        {"m.va": '`include "k.h"\n' + VERILOG_A, "k.h": "`define K $\n"},
    ),
    "own data": ("import pathlib\ndef f(): return int(pathlib.Path('k.txt').read_text())", {"k.txt": "$"}),
}


@pytest.mark.parametrize(("code", "files"), IN_FILES.values(), ids=IN_FILES)
def test_a_change_in_a_file_is_seen(code, files):
    assert_resumes_only_if_unchanged(lambda k, **options: write(files, k) or attempt(code, **options))


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning")
def test_what_a_cluster_reads_is_seen(tmp_path):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": str(tmp_path)}
    with distributed.LocalCluster(n_workers=1, **options) as cluster, distributed.Client(cluster) as client:
        assert_resumes_only_if_unchanged(lambda k, **more: write(INCLUDED, k) or attempt(LOADS, client=client, **more))


def test_a_script_resumes_in_a_new_process_until_what_a_worker_imported_changes():
    """Each reader's product has to hash alike in both processes, and the folder moves in between."""
    code = f"""
MODELS = [
    spice.subcircuit(r"{ROOT}/testbenches/spice_opamp.lib"),
    veriloga.load_all(r"{ROOT}/testbenches/hdl/converters.va"),
    verilog.load(r"{ROOT}/testbenches/hdl/sar_control.v"),
    ibis.IbisFile(r"{ROOT}/testbenches/link.ibs"),
    par.read_par(r"{ROOT}/tests/data/par/so2_ideal.par"),
]
def f():
    from constant import K
    return MODELS and K
{POINT}
from mskernel.verify import grid, sweep
print(sweep(point, grid(x=[1, 2]), workers=2, resume="journal")["value"].tolist())
"""

    def run(folder):
        Path(folder, "calls").write_text("")
        done = python("-B", "bench.py", cwd=folder, env=os.environ | {"PYTHONHASHSEED": "random"})
        return done.stdout, sorted(Path(folder, "calls").read_text().split()), done.stderr

    write({"a/bench.py": HEADER + code, "a/constant.py": "K = 1", "a/fail": ""}, 1)
    run("a")
    shutil.move("a", "b")
    assert run("b")[1] == ["2"]
    shutil.copytree("b", "a")
    Path("b/constant.py").write_text("K = 2")
    Path("b/fail").unlink()
    printed, _, warned = run("b")
    assert json.loads(printed) == [2, 4] and "constant.py" in warned


def test_a_file_that_changes_while_the_sweep_runs_is_warned_of_and_not_resumed_from():
    write(INCLUDED, 1)
    edit = f"open('lib/part.lib', 'w').write({SUBCIRCUIT.replace('$', '2')!r})"
    code = f"def f():\n k = volts(spice.subcircuit('top.lib'))\n if k == 1: {edit}\n return k"
    attempt(code)
    assert attempt(code, fails=False)[0] == [2, 4]
    write(INCLUDED, 1)
    assert "part.lib changed while the sweep ran" in attempt(code, fails=False)[2]


def test_a_file_that_a_point_writes_for_itself_is_no_input():
    code = f"def f():\n with open('top.lib', 'w') as file: file.write({SUBCIRCUIT.replace('$', '1')!r})\n"
    code += " k = volts(spice.subcircuit('top.lib'))\n open('top.lib', 'w').close()\n return k"
    attempt(code)
    assert attempt(code, fails=False) == ([1, 2], ["2"], "")


def test_a_file_that_the_first_point_makes_for_the_rest_is_no_change():
    code = "def f():\n try: return int(np.loadtxt(open('k')))\n except OSError: return open('k', 'w').write('1')"
    assert attempt(code, fails=False) == ([1, 2], ["1", "2"], "")


def test_a_model_file_among_the_installed_packages_is_seen(monkeypatch, tmp_path):
    monkeypatch.setattr(origins, "_LIBRARIES", (*origins._LIBRARIES, str(tmp_path / "lib")))
    assert_resumes_only_if_unchanged(lambda k, **options: write(INCLUDED, k) or attempt(LOADS, **options))


def test_a_new_file_earlier_on_the_include_path_is_seen():
    code = "def f(): return volts(veriloga.load('m.va', include=['first', 'second']))"
    write({"m.va": '`include "k.h"\n' + VERILOG_A, "second/k.h": "`define K $\n"}, 1)
    attempt(code)
    write({"first/k.h": "`define K $\n"}, 2)
    assert attempt(code, fails=False)[0] == [2, 4]


def test_what_a_sweep_inside_a_point_reads_is_seen():
    code = "from mskernel.verify import *\n" + LOADS.replace("f()", "g(n)")
    code += "\ndef f(): return sweep(g, grid(n=[1]))['value'][0]"
    assert_resumes_only_if_unchanged(lambda k, **options: write(INCLUDED, k) or attempt(code, **options))


def test_undoing_a_change_brings_the_old_results_back():
    for k in (1, 2):
        write(INCLUDED, k)
        attempt(LOADS)
    write(INCLUDED, 1)
    assert attempt(LOADS, fails=False) == ([1, 2], ["2"], "")


def test_another_mskernel_starts_again(monkeypatch):
    attempt("f = lambda: 1")
    monkeypatch.setattr(mskernel, "__version__", "99")
    _, calls, warned = attempt("f = lambda: 1")
    assert calls == ["1", "2"] and "package mskernel changed" in warned
