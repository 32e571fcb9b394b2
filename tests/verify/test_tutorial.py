import re
from pathlib import Path

import pytest
from support import ROOT

STEP = re.compile(r"^```python\n# (\w+\.py)\n(.*?)^```|^pytest ([^#\n]*)# (\d+) (\w+)$", re.DOTALL | re.MULTILINE)


def follow(page, pytester):
    """Write the page's files and run its pytest commands. Returns what it says of each."""
    steps = STEP.findall((ROOT / "docs" / page).read_text())
    for file, code, options, count, outcome in steps:
        if file:
            with open(file, "a") as text:
                text.write(code)
        else:
            result = pytester.runpytest("-p", "mskernel.verify.plugin", *options.split())
            result.assert_outcomes(**{outcome: int(count)})
            assert ("rise time is" in result.stdout.str()) == (outcome == "failed")
    return [outcome for *_, outcome in steps if outcome]


def test_following_the_tutorial_in_an_empty_folder_gives_what_it_says(pytester):
    assert follow("tutorial.md", pytester) == ["passed", "failed", "passed", "passed"]
    assert "8 of 8 points pass" in Path("report.html").read_text()


@pytest.mark.parametrize("page", ["from-cocotb.md", "pytest.md"])
def test_the_test_on_a_page_passes(page, pytester):
    assert follow(page, pytester) == ["passed"]
