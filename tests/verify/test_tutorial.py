import re
from pathlib import Path

from support import ROOT

STEP = re.compile(r"^```python\n# (\w+\.py)\n(.*?)^```|^pytest ([^#\n]*)# (\d+) (\w+)$", re.DOTALL | re.MULTILINE)


def test_following_the_tutorial_in_an_empty_folder_gives_what_it_says(pytester):
    steps = STEP.findall((ROOT / "docs/tutorial.md").read_text())
    assert [outcome for *_, outcome in steps if outcome] == ["passed", "failed", "passed", "passed"]
    for file, code, options, count, outcome in steps:
        if file:
            with open(file, "a") as text:
                text.write(code)
        else:
            result = pytester.runpytest("-p", "mskernel.verify.plugin", *options.split())
            result.assert_outcomes(**{outcome: int(count)})
            assert ("rise time is" in result.stdout.str()) == (outcome == "failed")
    assert "8 of 8 points pass" in Path("report.html").read_text()
