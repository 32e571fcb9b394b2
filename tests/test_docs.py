import ast
import re
import runpy
from pathlib import Path

import foundry
import pytest
from support import ROOT

from blocks.spice import Deck

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
PUBLIC = {f"mskernel.{name}" for name in ("clocked", "files", "plotting", "spectrum", "verify")}
SAMPLE = re.compile(r"^```python\n(.*?)^```\n(?:\n```text\n(.*?)^```)?", re.DOTALL | re.MULTILINE)


def with_samples(page):
    marks = [foundry.needs_pdks, foundry.needs_ihp] if "$PDK_ROOT/sky130A" in page.read_text() else []
    return pytest.param(page, marks=marks, id=page.name)


@pytest.fixture
def pdk_root(tmp_path, monkeypatch):
    monkeypatch.setenv("PDK_ROOT", foundry.install(tmp_path / "pdk"))


@foundry.needs_pdks
def test_the_deck_of_the_page_on_foundries(pdk_root):
    (deck,) = re.findall(r"(?ms)^```spice\n(.*?)^```", (ROOT / "docs/pdk.md").read_text())
    Path("inverter.cir").write_text(deck)
    assert Deck("inverter.cir").run().measures["trip"] == pytest.approx(0.87, abs=0.005)


@pytest.mark.parametrize("page", [with_samples(page) for page in PAGES if "```python" in page.read_text()])
def test_the_samples_run_and_print_what_the_page_shows(page, capsys, pdk_root):
    """A page's samples are one program. A text block right after a sample is its output."""
    namespace = {"__name__": "__main__"}
    for code, shown in SAMPLE.findall(page.read_text()):
        exec(compile(code, page.name, "exec"), namespace)
        printed = capsys.readouterr().out
        assert printed == shown or not shown


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#\s]+)", re.sub(r"(?s)```.*?```|`.*?`", "", page.read_text()))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_block_reference_is_up_to_date():
    pages = runpy.run_path(str(ROOT / "docs/generate.py"))["pages"]()
    stale = [page.name for page, text in pages.items() if not page.exists() or page.read_text(encoding="utf-8") != text]
    assert stale == [], "run `make docs`"


def test_the_library_imports_only_what_users_can():
    imports = [
        f"{path.name}: {node.module}"
        for path in (ROOT / "blocks").rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.ImportFrom) and re.match(r"mskernel\.", node.module or "") and node.module not in PUBLIC
    ]
    assert imports == []
