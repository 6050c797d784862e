import matplotlib
import pytest
from matplotlib import pyplot

from rgt.plots.style import new_figure


@pytest.mark.filterwarnings("ignore:FigureCanvasAgg is non-interactive")
def test_pyplot_learns_of_a_figure_only_when_it_is_shown():
    matplotlib.use("agg")
    before, figure = pyplot.get_fignums(), new_figure(3, 2)
    assert pyplot.get_fignums() == before
    figure.show()
    assert pyplot.gcf() is figure and tuple(figure.get_size_inches()) == (3, 2)
    pyplot.close(figure)
