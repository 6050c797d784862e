from dataclasses import replace
from pathlib import Path

import numpy as np

import rgt
from rgt.plots.style import render
from tests.support.cmt import BAND, earthquake, guess


def test_the_figure_shows_every_trace_the_scan_and_the_name_as_text(layered_db):
    source = earthquake(layered_db)
    start = replace(guess(source), name=r"$\broken{ name$")
    solution = rgt.invert_cmt(
        layered_db, layered_db.get_seismograms(source), start, BAND, rate_functions=True
    )
    figure = solution.plot()
    assert render(figure, Path("figure.png")).startswith(b"\x89PNG")
    columns = [axes for axes in figure.axes if axes.get_title().endswith("Hz")]
    assert [len(axes.lines) for axes in columns] == [2 * len(layered_db.stations)] * 3
    (scan,) = (axes for axes in figure.axes if axes.get_xlabel() == "Depth (km)")
    assert np.allclose(scan.lines[0].get_ydata(), 100 - solution.depth_scan.variance_reduction)
