import os
import sys

import pytest
from hypothesis import HealthCheck, settings

# Installing the project is enough to load the plugin. This loads it in a plain checkout too.
pytest_plugins = ["mskernel.verify.plugin", "pytester"]

os.environ["MPLBACKEND"] = "agg"
# pytester moves HOME, and the processes that it starts would then compile the solver again.
os.environ.setdefault("XDG_CACHE_HOME", os.path.expanduser("~/.cache"))
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=30,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture
def pytester(pytester, monkeypatch):
    """It would unload every module that a run imported, but compiled ones cannot be loaded twice."""

    def unload_only_its_own(_):
        for name, module in list(sys.modules.items()):
            if str(vars(module).get("__file__") if module else "").startswith(str(pytester.path)):
                del sys.modules[name]

    monkeypatch.setattr("_pytest.pytester.SysModulesSnapshot.restore", unload_only_its_own)
    return pytester


@pytest.fixture(autouse=True, scope="session")
def _leave_the_users_spiceinit_out(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("HOME", str(tmp_path_factory.mktemp("home")))
        patch.delenv("SPICE_USERINIT_DIR", raising=False)
        yield


@pytest.fixture(autouse=True)
def _work_in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """CI installs every peer, so a skip there means that something went untested."""
    report = yield
    if report.skipped and os.environ.get("CI") and not hasattr(report, "wasxfail"):
        report.outcome, report.longrepr = "failed", f"skipped in CI: {report.longrepr}"
    return report
