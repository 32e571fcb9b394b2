from pathlib import Path

import pytest

from mskernel import __version__
from mskernel.cli import main

TESTS = '"""Some tests."""\nimport math\nLIMIT = math.sqrt(2)\ndef test_it():\n    assert LIMIT > 2\n'


@pytest.mark.parametrize(
    ("ending", "status", "says"),
    [("", 2, "Use: pytest a.py"), ("test_it()", 1, "check failed"), ("result = test_it()", 1, "check failed")],
)
def test_a_file_whose_tests_would_not_run_does_not_pass(capsys, ending, status, says):
    Path("a.py").write_text(TESTS + ending)
    assert main(["run", "a.py"]) == status
    assert says in capsys.readouterr().err


def test_the_version(capsys):
    with pytest.raises(SystemExit):
        main(["--version"])
    assert capsys.readouterr().out == f"mskernel {__version__}\n"
