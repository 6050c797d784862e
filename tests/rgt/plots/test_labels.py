from itertools import combinations
from pathlib import Path

from matplotlib.text import Text
from matplotlib.transforms import Bbox

from rgt.plots.labels import label_points
from rgt.plots.style import new_figure, render


def test_names_of_close_points_hide_neither_each_other_nor_the_box(monkeypatch):
    boxes, draw = {}, Text.draw

    def noting(text, renderer):
        if text.get_text().startswith("XX."):
            boxes[text.get_text()] = text.get_window_extent(renderer).transformed(axes.transData.inverted())
        draw(text, renderer)

    monkeypatch.setattr(Text, "draw", noting)
    axes, above = new_figure(4, 4).subplots(), Bbox([(0.4, 0.51), (0.6, 0.6)])
    label_points(axes, {"XX.ONE": (0.49, 0.5), "XX.TWO": (0.51, 0.5), "XX.FAR": (0.2, 0.2)}, above, size=8)
    render(axes.figure, Path("map.png"))
    assert len(boxes) >= 2 and "XX.FAR" in boxes
    assert not any(one.overlaps(other) for one, other in combinations([*boxes.values(), above], 2))
