from pathlib import Path

import matplotlib as mpl

import capbound
from capbound.plots.result import result_figure
from capbound.plots.style import save

RESULT = Path(__file__).parents[1] / "released/format_1/result.json"


def test_a_personal_matplotlibrc_changes_nothing(tmp_path):
    def draw():
        save(result_figure(capbound.Result.load(RESULT)), [tmp_path / "figure.png"], 40)
        return (tmp_path / "figure.png").read_bytes()

    plain = draw()
    personal = {"axes.facecolor": "red", "savefig.bbox": "tight", "text.usetex": True}
    with mpl.rc_context(personal):
        assert draw() == plain
        assert mpl.rcParams["text.usetex"]
