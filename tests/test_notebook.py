"""What a notebook shows, from a real kernel."""

import base64

import nbformat
import pytest
from nbclient import NotebookClient

from tests.support.builds import write_project

CELLS = {
    "db": "import rgt; db = rgt.open_db({location!r}); db",
    "model": "rgt.read_model('socal')",
    "plan": "rgt.plan('project.toml')",
    "source": "source = rgt.Source.from_strike_dip_rake(34, -117.8, 9000, 30, 60, 40, 1e15); source",
    "force": "rgt.ForceSource(34, -117.8, 0, f_r=2e10)",
    "rupture": "rgt.FiniteSource([source, rgt.Source(34, -117.8, 11000, *source.tensor, origin_time=3)])",
    "partials": "db.get_partials(source)",
    "cmt": "cmt = rgt.invert_cmt(db, db.get_seismograms(source), source, (0.04, 0.15), locate='none'); cmt",
    "list": "[cmt]",
    "figure": "cmt.plot()",
    "build": "rgt.build('project.toml', 'new.zarr', stations='XX.A')",
}


@pytest.fixture(scope="module")
def shown(layered_db, tmp_path_factory):
    """Each cell's outputs, and every bar that was drawn on the way."""
    folder = write_project(tmp_path_factory.mktemp("notebook")).parent
    cells = [nbformat.v4.new_code_cell(code.format(location=layered_db.location)) for code in CELLS.values()]
    client = NotebookClient(nbformat.v4.new_notebook(cells=cells), resources={"metadata": {"path": folder}})
    bars, process = [], client.process_message

    def note_bars(message, *rest):
        bars.append(message["content"].get("data", {}).get("text/html", ""))
        return process(message, *rest)

    client.process_message = note_bars
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("IPYTHONDIR", str(folder))
        patch.setenv("JUPYTER_DATA_DIR", str(folder))  # a user's own python3 kernel may lack rgt
        client.execute()
    return dict(zip(CELLS, (cell.outputs for cell in cells), strict=True)) | {"bars": "".join(bars)}


@pytest.mark.parametrize(
    ("cell", "words"),
    [
        ("db", ["5 stations", "0.2 Hz", "0 to 20 km deep"]),
        ("model", ["Layered model, with Q", "Vs km/s", "3.18"]),
        ("plan", ["XX.B", "6 simulations", "Memory"]),
        ("source", ["9 km deep", "Mw 3.93", "30/60/40", "N·m"]),
        ("force", ["f_r 2e+10, f_t 0, f_p 0 N"]),
        ("rupture", ["2 subsources", "over 3 s", "10 km deep", "M0 2e+15"]),
        ("partials", ["gradient, hessian", "5 stations"]),
        ("cmt", ["Mw 3.93", "30/60/40", "\nVariance reduction 100.0 %"]),
        ("list", ["[<CmtSolution Mw 3.93"]),
    ],
)
def test_objects_say_what_they_are(shown, cell, words):
    text = shown[cell][-1]["data"]["text/plain"]
    assert [word for word in words if word not in text] == [], text


def test_a_figure_is_drawn_without_pyplot(shown):
    assert base64.b64decode(shown["figure"][-1]["data"]["image/png"]).startswith(b"\x89PNG")


def test_a_build_shows_a_bar_and_clears_it(shown):
    assert "</progress> Building" in shown["bars"] and "<progress" not in str(shown["build"])
