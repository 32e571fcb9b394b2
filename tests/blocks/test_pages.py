import runpy

import numpy as np
from support import ROOT

GENERATOR = runpy.run_path(str(ROOT / "docs/generate.py"))


def test_every_block_s_page_is_up_to_date():
    written = {path: path.read_text(encoding="utf-8") for path in ROOT.glob("docs/blocks/*.md")}
    expected = {path: text for path, text in GENERATOR["pages"]().items() if path.parent.name == "blocks"}
    stale = sorted(path.name for path in written.keys() | expected.keys() if written.get(path) != expected.get(path))
    assert not stale, "run `make docs`"


def test_every_plot_can_be_drawn_and_shows_something():
    from matplotlib import pyplot

    for path, draw in GENERATOR["pictures"]().items():
        figure = draw()
        assert all(any(np.ptp(line.get_ydata()) > 0 for line in axes.lines) for axes in figure.axes), path.name
        pyplot.close(figure)
