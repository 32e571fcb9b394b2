"""A tiny library goes the solver's way through numba and the cache, in a tenth of the time."""

import importlib
import subprocess
import sys
from pathlib import Path

import llvmlite
import pytest

from mskernel import SimulationError
from mskernel.analog import machine
from mskernel.compile import library
from mskernel.compile.native import host

FILES = {
    "tiny_constants": "GAIN = 3.0\nUNUSED = 1\n",
    "tiny_state": """
from mskernel.compile.struct import Struct, struct

@struct
class Inner(Struct):
    value: float

@struct
class Outer(Struct):
    inner: Inner
""",
    "tiny_helper": """
import tiny_constants
from mskernel.compile.library import compiled

@compiled
def scaled(x: float) -> float:
    return tiny_constants.GAIN * x
""",
    "tiny": """
from mskernel.compile.library import compiled
from tiny_helper import scaled
from tiny_state import Outer

@compiled
def entry(outer: Outer) -> float:
    return scaled(outer.inner.value)

ENTRY_POINTS = (entry,)
""",
}
USE = """
import tiny, tiny_state
from mskernel.compile.library import load_library
functions, outer = load_library(tiny), tiny_state.Outer(inner=tiny_state.Inner(value=2.0))
print(functions["entry"](outer.address))
"""


@pytest.fixture(autouse=True)
def installed(tmp_path, monkeypatch):
    Path("site").mkdir()
    for name, text in FILES.items():
        Path(f"site/{name}.py").write_text(text)
    monkeypatch.setenv("MSKERNEL_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(sys, "path", [*sys.path, str(tmp_path / "site")])
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    yield
    forget()


def forget():
    for name in FILES:
        sys.modules.pop(name, None)


def imported():
    forget()
    return importlib.import_module("tiny")


def key():
    return library.library_key(imported(), host())


def upgrade(name, old, new):
    Path(f"site/{name}.py").write_text(FILES[name].replace(old, new))


def test_first_runs_at_once_compile_once_and_write_nothing_into_the_install(capsys):
    command = [sys.executable, "-c", f"import sys; sys.path.append({sys.path[-1]!r})\n{USE}"]
    children = [subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) for _ in "ab"]
    printed = sorted(child.communicate(timeout=200)[0] for child in children)
    assert printed == ["6.0\n", "mskernel: compiling the solver for this machine. This happens once.\n6.0\n"]
    assert {path.suffix for path in Path("site").rglob("*.*")} <= {".py", ".pyc"}
    upgrade("tiny_constants", "3.0", "-5.0")
    forget()
    exec(USE, {})
    assert capsys.readouterr().out == "-10.0\n"


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("tiny", "scaled(outer", "-scaled(outer"),
        ("tiny_helper", "* x", "/ x"),
        ("tiny_constants", "3.0", "3.5"),
        ("tiny_state", "value: float", "first: int\n    value: float"),
        ("tiny_state", "value: float", "value: int"),
    ],
)
def test_a_change_that_the_code_depends_on_changes_the_key(name, old, new):
    before = key()
    upgrade("tiny_constants", "UNUSED = 1", "UNUSED = 2")
    assert key() == before
    upgrade(name, old, new)
    assert key() != before


def test_so_does_another_python_llvmlite_numba_or_processor(monkeypatch):
    import numba

    assert library._numba_release() == [f"numba-{numba.__version__}.dist-info"]
    module = imported()
    keys = {library.library_key(module, host()), library.library_key(module, host()._replace(cpu="other"))}
    for change in [(llvmlite, "__version__", "9"), (library, "_numba_release", list), (sys, "version_info", (4, 0))]:
        with monkeypatch.context() as patch:
            patch.setattr(*change)
            keys.add(library.library_key(module, host()))
    assert len(keys) == 5


def test_an_upgrade_under_a_running_program_is_noticed():
    module = imported()
    upgrade("tiny_state", "value: float", "first: int\n    value: float")
    with pytest.raises(SimulationError, match="Start Python again"):
        library.load_library(module)
    assert not list(Path("cache").glob("*.bin"))


def test_the_solver_s_key_covers_every_compiled_function():
    modules = [module for name, module in sys.modules.items() if name.startswith("mskernel.analog.")]
    marked = {value for module in modules for value in vars(module).values() if library.is_compiled(value)}
    assert marked == set(filter(library.is_compiled, library.ingredients(machine).values()))


def test_a_real_number_is_not_cut_to_fit_an_integer_argument():
    upgrade("tiny_helper", "x: float", "x: int")
    with pytest.raises(SimulationError, match="(?s)could not be compiled.*scaled"):
        library.load_library(imported())
