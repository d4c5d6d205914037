"""The paper's figures, drawn from the committed results."""

import math
import re

import pandas as pd
import pytest
from matplotlib.text import Text

from capbound.params.figures import Figures
from capbound.pipeline import store
from capbound.pipeline.drawings import drawings
from capbound.plots.capacity import Sweep
from capbound.plots.paper import Panel
from capbound.plots.style import save
from tests.pipeline.project import ROOT

NAMES = [f"paper/fig{number}" for number in (1, 3, 4, 5)]


@pytest.fixture
def draw(monkeypatch):
    monkeypatch.chdir(ROOT)
    return lambda name, **paper: drawings(Figures(paper=paper))[name].draw()


def lines(figure):
    return {line.get_label(): line for line in figure.axes[0].lines}


@pytest.mark.parametrize("name", NAMES)
def test_it_fits_a_column_and_reads_in_greyscale(name, draw, tmp_path):
    figure = draw(name)
    save(figure, [tmp_path / "figure.pdf"])
    pdf = (tmp_path / "figure.pdf").read_bytes()
    assert re.search(rb"/MediaBox \[ 0 0 252 ", pdf)
    assert (b"/FontFile2" in pdf, b"/Type3" in pdf) == (True, False)
    texts = [text for text in figure.findobj(Text) if text.get_text()]
    assert min(text.get_size() for text in texts) >= 7
    assert [t for t in texts if re.search("ndt|mixture|awgn|nlpn|_", t.get_text())] == []
    assert figure.axes[0].get_title() == ""
    looks = [(line._unscaled_dash_pattern, line.get_marker()) for line in lines(figure).values()]
    assert len(set(map(repr, looks))) == len(looks) >= 3


def test_width_unit_and_series_are_parameters(draw):
    nats, bits = draw(NAMES[1]), draw(NAMES[1], unit="bits", width=7, series="last_batch")
    assert (bits.get_figwidth(), "bits" in bits.axes[0].get_ylabel()) == (7, True)
    only_in_nats = {"Estimate, fast variant", "Estimate, as printed", "Capacity, ½ ln(1 + SNR)"}
    assert set(lines(nats)) - set(lines(bits)) == only_in_nats
    table = pd.read_csv(store.AS_PRINTED).query("channel == 'awgn_peak'")
    drawn = lines(bits)["Last batch, as printed"].get_ydata()
    assert drawn == pytest.approx(table["last_batch"] / math.log(2))


def test_figure_5_says_where_the_grid_limits_it(draw):
    axes = draw(NAMES[3]).axes[0]
    (region,) = axes.patches
    corners = region.get_patch_transform().transform(region.get_path().vertices)
    assert (corners[:, 0].min(), "grid" in axes.texts[0].get_text()) == (-8.75, True)


def test_figures_3_and_4_name_their_bounds_and_their_channels(draw):
    axes = draw(NAMES[1], series=["as_printed", "continuous", "authors"]).axes[0]
    markers = [line.get_marker() for line in axes.lines if line.get_marker() != "None"]
    assert len(set(markers)) == len(markers) == 5  # `awgn` has no point without a grid here
    drawn = lines(axes.figure)
    assert max(drawn["Rassouli–Clerckx upper bound"].get_xdata()) == 6.25
    assert min(drawn["McKellips upper bound"].get_xdata()) == 6.25
    assert draw(NAMES[2]).axes[0].get_legend().get_title().get_text() == "α = P/A = 0.4"


def printed_at(levels, deviations):
    printed = pd.DataFrame({"snr_db": levels, "upper_std": deviations, "variant": "as printed"})
    table, panel = pd.DataFrame({"snr_db": [0, 1, 2]}), Panel.new(Figures().paper, 1, "x", "{}")
    panel.estimates(Sweep("awgn", "", "", table, printed=printed.assign(upper=levels)), band=2)
    (line,), (band,) = panel.axes.lines, panel.axes.collections
    return line, band


def test_the_printed_algorithm_is_a_curve_in_a_band_of_two_deviations():
    line, band = printed_at([0, 1, 2], [0.5, 1, 0.25])
    ends = pd.DataFrame(band.get_paths()[0].vertices).groupby(0)[1].agg(["min", "max"])
    assert (line.get_linestyle(), ends.to_numpy().tolist()) == ("-", [[-1, 1], [-1, 3], [1.5, 2.5]])


def test_a_gap_in_the_levels_or_in_their_seeds_gives_bars():
    line, bars = printed_at([0, 1, 2], [None, 1, None])
    assert line.get_linestyle() == "-"
    assert [bar.tolist() for bar in bars.get_segments()] == [[[1, -1], [1, 3]]]
    line, bars = printed_at([0, 2], [1, 1])
    assert (line.get_linestyle(), len(bars.get_segments())) == ("None", 2)


def test_the_fibres_one_gamma_is_said_in_words():
    table, panel = pd.DataFrame({"snr_db": [0]}), Panel.new(Figures().paper, 1, "x", "{}")
    printed = table.assign(upper=1, variant="as printed, but gamma=linear")
    panel.estimates(Sweep("awgn", "", "", table, printed=printed), band=2)
    assert [line.get_label() for line in panel.axes.lines] == ["Estimate, as printed, at one γ"]
