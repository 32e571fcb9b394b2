import runpy

import numpy as np
from support import ROOT

GENERATOR = runpy.run_path(str(ROOT / "docs/generate.py"))


def test_every_plot_can_be_drawn_and_shows_something():
    from matplotlib import pyplot

    for path, draw in GENERATOR["pictures"]().items():
        figure = draw()
        assert all(any(np.ptp(line.get_ydata()) > 0 for line in axes.lines) for axes in figure.axes), path.name
        pyplot.close(figure)
