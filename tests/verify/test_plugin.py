import re
import shlex
import shutil
import subprocess
import tomllib
from pathlib import Path

import pytest
from support import ROOT, needs, read_vcd

HEADER = """
import pytest
from blocks import *
from mskernel import *
from mskernel.verify import *

def rc(sim):
    supply, cap = sim.node("supply"), sim.node("cap", ic=0)
    sim.add(VoltageSource(supply, sim.gnd, dc=1), Resistor(supply, cap, r=1e3, name="r"))
    sim.add(Capacitor(cap, sim.gnd, c=1e-9))
    return cap

class Double(Block):
    p: Pin
    n: Pin
    r: float = param(unit="ohm")
    def analog(self, v, i):
        i[self.p, self.n] += v[self.p, self.n] / (2 * self.r)
"""
PASSES = """
def test_charges(sim):
    yield sim.rises(rc(sim), 0.5)
    Specification({"half time": Limit.near(0.693e-6, 0.01, "s")}).check({"half time": sim.now})
"""
FAILS = """
@pytest.mark.parametrize("level", ["<b>/0.9"])
def test_too_slow(sim, level):
    cap, ready = rc(sim), sim.logic("ready", init=Z)
    yield sim.wait(0.5e-6)
    ready.set(1)
    yield sim.wait(0.5e-6)
    assert cap.voltage > 0.9
"""


@pytest.fixture
def run(pytester):
    def run(body, *options, fresh=False):
        pytester.makepyfile(test_it=HEADER + body)
        pytester.makeconftest('pytest_plugins = ["mskernel.verify.plugin"]')
        return (pytester.runpytest_subprocess if fresh else pytester.runpytest_inprocess)(*options)

    return run


def test_a_failure_keeps_its_waves_and_says_where_when_and_with_what_seed(run):
    result = run(PASSES + FAILS, "--sim-seed=7")
    result.assert_outcomes(passed=1, failed=1)
    result.stdout.fnmatch_lines([">*assert cap.voltage > 0.9", "simulated time: 1 us", "seed: 7*", "waves: *.vcd"])
    result.stdout.no_fnmatch_line("*environment.py*")
    save_file, vcd = sorted(Path("sim-waves").iterdir())
    waves, end = read_vcd(vcd)
    assert (end, waves["top.ready"]) == (10**9, [(0, "z"), (5 * 10**8, "1")])
    assert waves["top.cap"][-1][1] == pytest.approx(0.632, abs=2e-3)
    assert re.search(r"(?m)^\*\S+ 1000000000 ", save_file.read_text())
    assert vcd.name in save_file.read_text()


@pytest.mark.parametrize(("waves", "files"), [("all", 4), ("none", 0)])
def test_which_waves_are_kept(run, waves, files):
    run(PASSES + FAILS, f"--sim-waves={waves}", "--sim-dir=out")
    assert len(list(Path().glob("out/*"))) == files


@pytest.mark.parametrize("options", ["", "vcd='own.vcd'"])
def test_a_simulation_that_the_test_makes_itself_is_kept_too(run, options):
    result = run(f"def test_own():\n    sim = Simulation({options})\n    rc(sim)\n    sim.run(2e-6)\n    assert False")
    result.stdout.fnmatch_lines(["simulated time: 2 us"])
    assert read_vcd("sim-waves/test_it.test_own.vcd")[1] == 2 * 10**9


@pytest.mark.parametrize(
    ("marker", "setup", "wait", "says"),
    [
        ("", "", "sim.rises(done)", "nothing is left*test_hangs(), which waits at *test_it.py:* for done to rise"),
        ("", "cap = rc(sim)", "sim.rises(cap, 2) | sim.falls(done)", "for cap to rise past 2 V or done to fall"),
        ("", "sim.add(Clock(sim.logic('c'), frequency=1e9))", "sim.rises(done)", "processor time*for done to rise"),
        (
            "timeout=1e-6",
            "sim.add(Clock(sim.logic('c'), frequency=1e9))",
            "sim.changes(done)",
            "at 1 us*done to change",
        ),
    ],
)
def test_a_wait_that_cannot_end_says_what_it_was_for(run, marker, setup, wait, says):
    body = (
        f"@pytest.mark.sim({marker})\ndef test_hangs(sim):\n    done = sim.logic('done')\n    {setup}\n    yield {wait}"
    )
    result = run(body, "--sim-patience=0.05", "--sim-waves=none")
    result.assert_outcomes(failed=1)
    result.stdout.fnmatch_lines([f"E *{says}*"])


def test_processes_in_classes_with_options_values_and_interrupts(run):
    body = """
import simpy

@pytest.mark.sim(temperature=85)
class TestIt:
    @pytest.mark.sim(seed=3, timeout=1)
    def test_it(self, sim):
        assert (sim.temperature, sim.seed) == (85, 3)
        assert (yield sim.crosses(rc(sim), 0.5)) == 1
        def broken():
            yield sim.wait(1e-6)
            raise KeyError
        with pytest.raises(KeyError):
            yield sim.process(broken())

def test_a_checker_fails_the_test(sim):
    check.stays_within(rc(sim), high=0.5)
    yield sim.wait(1)

def test_a_checker_that_never_ran_warns(sim):
    check.stays_within(rc(sim), high=0.5)
"""
    result = run(body, "-W", "default")
    result.assert_outcomes(passed=2, failed=1, warnings=1)
    result.stdout.fnmatch_lines(
        ["E *cap is 500 mV, too high*", "simulated time: 69*ns", "*never had anything to check*"]
    )


def test_a_view_from_the_command_line_or_a_marker(run):
    Path("mine.py").write_text(HEADER)
    result = run(PASSES, "--sim-view=r=mine.py:Double")
    result.stdout.fnmatch_lines(["E *half time is 1.38* us*", "r *Double *takes r from the block"])
    run('@pytest.mark.sim(views={"r": Double})' + PASSES).assert_outcomes(failed=1)
    misspelt = run(PASSES, "--sim-view=rr=mine.py:Double")
    assert misspelt.ret == pytest.ExitCode.USAGE_ERROR
    misspelt.stdout.fnmatch_lines(["*never used*is called rr*"])


@pytest.mark.parametrize("option", ["temperature=85", "timeout=1"])
def test_a_marker_that_would_have_no_effect_is_refused(run, option):
    result = run(f"@pytest.mark.sim({option})\ndef test_own():\n    Simulation()")
    result.assert_outcomes(errors=1)
    result.stdout.fnmatch_lines([f"E *InputError: *{option.partition('=')[0]}=*"])


@pytest.mark.parametrize("option", ["--sim-seed=many", "--sim-view=r=missing.py:View", "--sim-view=r="])
def test_bad_options(run, option):
    result = run(PASSES, option)
    assert result.ret == pytest.ExitCode.USAGE_ERROR
    result.stderr.fnmatch_lines([f"ERROR: {option.partition('=')[0]}*"])


def test_it_all_works_under_xdist(run):
    result = run(PASSES + FAILS, "-n2", "--sim-report=report.html", "--sim-view=r=default", fresh=True)
    result.assert_outcomes(passed=1, failed=1)
    result.stdout.fnmatch_lines(["simulated time: 1 us", "waves: *.vcd", "r *default", "report: *report.html"])
    page = Path("report.html").read_text()
    assert all(text in page for text in ("1 of 2 sections passed", "half time", "&lt;b&gt;/0.9", "data:image/png"))


def test_the_entry_point_has_the_name_of_its_module():
    entries = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["entry-points"]["pytest11"]
    assert entries == {"mskernel.verify.plugin": "mskernel.verify.plugin"}


@needs("xvfb-run")
def test_the_printed_gtkwave_command_works_from_anywhere_and_after_a_move(run):
    output = run(FAILS, "--sim-dir=Bob's waves").stdout.str()
    command = shlex.split(re.search("open them with: (.*)", output)[1])
    shutil.copytree("Bob's waves", "moved")
    moved = next(Path("moved").glob("*.gtkw"))
    Path(moved.with_suffix(".vcd").name).write_text("another file of that name, in the working folder")

    def opens(*command):
        done = subprocess.run(["xvfb-run", "-a", *command, "--exit"], capture_output=True, text=True, timeout=50)
        return "[1000000000] end time" in done.stdout + done.stderr

    assert opens(*command)
    shutil.rmtree("Bob's waves")
    assert opens("gtkwave", moved)


OWN_OPTIONS = """
def pytest_addoption(parser):
    parser.addoption("--sim-dir", default="build")
    parser.addoption("--sim-seed", default="not a number")
    parser.getgroup("mine").addoption("--sim-waves", action="store_true")
    parser.addoption("--simulator-view", dest="sim_view", default="top=")
"""
OWN_TESTS = """
import os, sys, pytest

@pytest.mark.sim("fast", simulator="icarus")
@pytest.mark.sim(timeout=10, seed=3)
def test_marker(): pass

@pytest.mark.sim(timeout=10)
def test_fixture(sim): assert sim == "theirs"

@pytest.mark.parametrize("sim", ["icarus"])
def test_parameter(sim): assert sim == "icarus"

def test_options(pytestconfig):
    assert pytestconfig.getoption("--sim-dir") == pytestconfig.option.sim_dir == os.environ["EXPECTED"]
    assert pytestconfig.getoption("sim_seed") == "not a number"

def test_nothing_heavy_is_imported(): assert not {"numpy", "simpy", "llvmlite"} & set(sys.modules)
"""
OWN_FIXTURE = "import pytest\n@pytest.fixture(scope='session')\ndef sim(): return 'theirs'\n"


@pytest.mark.parametrize(
    ("home", "arguments"),
    [
        ("conftest.py", "-p mskernel.verify.plugin --sim-waves deep --sim-dir out"),
        ("deep/conftest.py", "-p mskernel.verify.plugin"),  # found only while tests are collected
        ("theirs.py", "-p theirs -p mskernel.verify.plugin --sim-dir=out"),
        ("theirs.py", "-p mskernel.verify.plugin -p theirs --sim-dir=out"),
    ],
)
def test_a_suite_with_its_own_sim_is_left_alone(pytester, monkeypatch, home, arguments):
    pytester.mkdir("deep").joinpath("test_own.py").write_text(OWN_TESTS)
    Path(home).write_text(OWN_FIXTURE + OWN_OPTIONS)
    monkeypatch.setenv("PYTEST_DISABLE_PLUGIN_AUTOLOAD", "1")  # so that the order is the one given
    monkeypatch.setenv("EXPECTED", "out" if "out" in arguments else "build")
    pytester.runpytest_subprocess("-Werror", *arguments.split()).assert_outcomes(passed=5)


def test_a_suite_can_mix_our_tests_with_its_own_marker_and_options(pytester):
    body = """
@pytest.mark.sim(timeout=10)
def test_theirs(): pass

@pytest.mark.sim(simulator="icarus")
@pytest.mark.sim(temperature=85)
def test_ours(sim):
    assert sim.temperature == 85
    yield sim.wait(1e-6)
    assert False, "as meant"
"""
    pytester.makepyfile(test_it=HEADER + body)
    pytester.makeini("[pytest]\nmarkers = sim: needs a simulator")
    pytester.makeconftest(f'pytest_plugins = ["mskernel.verify.plugin"]\n{OWN_OPTIONS}')
    result = pytester.runpytest_inprocess("--sim-dir=theirs", "--mskernel-dir=ours", "--mskernel-seed=7")
    result.assert_outcomes(passed=1, failed=1)
    result.stdout.fnmatch_lines(["E *as meant", "seed: 7 (--mskernel-seed=7)", "waves: */ours/*"])


def test_a_misspelt_keyword_of_the_marker_is_refused(run):
    result = run("@pytest.mark.sim(reltoll=1e-6)\ndef test_it(sim): pass")
    result.assert_outcomes(errors=1)
    result.stdout.fnmatch_lines(["E *reltoll*"])


def test_a_generator_whose_sim_is_no_simulation_does_not_pass(run):
    run(OWN_FIXTURE + "def test_it(sim):\n    return\n    yield").assert_outcomes(failed=1)


def test_a_test_that_imports_mskernel_itself_keeps_its_waves(pytester):
    pytester.makepyfile("def test_it():\n    import mskernel\n    mskernel.Simulation().run(1e-6)\n    assert False")
    pytester.runpytest_subprocess("-p", "mskernel.verify.plugin").stdout.fnmatch_lines(["waves: *.vcd"])


def test_our_options_are_listed_can_be_read_and_do_not_hide_a_conftest(pytester):
    pytester.mkdir("out")
    pytester.makeini("[pytest]\ntestpaths = checks")
    pytester.mkdir("checks").joinpath("conftest.py").write_text("def pytest_addoption(parser): parser.addoption('--x')")
    Path("checks/test_it.py").write_text(
        "def test_it(pytestconfig):\n"
        "    found = map(pytestconfig.getoption, ['--sim-dir', '--sim-waves', 'sim_seed'])\n"
        "    assert list(found) == ['out', 'failed', '7']"
    )
    plugin = "-p", "mskernel.verify.plugin"
    pytester.runpytest_inprocess(*plugin, "--sim-dir", "out", "--sim-seed", "7", "--x=1").assert_outcomes(passed=1)
    pytester.runpytest_inprocess(*plugin, "--help").stdout.fnmatch_lines(["*--sim-patience*"])


def test_no_hook_needs_a_newer_pluggy_than_pytest_7_has(pytestconfig):
    hooks = [hook for caller in vars(pytestconfig.hook).values() for hook in caller.get_hookimpls()]
    ours = [hook for hook in hooks if hook.function.__module__.startswith("mskernel")]
    assert ours and not any(hook.wrapper for hook in ours)
