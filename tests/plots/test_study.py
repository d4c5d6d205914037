"""A study's figure and LaTeX table."""

import io
import math
import shutil
import subprocess

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from capbound import Result
from capbound.bounds import optical
from capbound.exact.settings import Exact
from capbound.params.figures import StudyFigure
from capbound.params.point import Point
from capbound.plots.latex import escaped, latex_table
from capbound.plots.study import StudyTable, study_figure
from capbound.plots.style import pieces
from capbound.studies.known import baselines
from capbound.studies.table import row_of

AWKWARD = [
    r"a_b 5% R&D \input{x}",
    "_first $5 or $6 #1 ~^ <|> [x] *",
    r"$\input{x}$ $a^^5cb$ $a__b$ ${$",
    '"a--b" `c',
]


def table_of(values, label="x", **more):
    row = {"method": "mixture", "seeds": 1, "lower": 0.5, "upper": 0.6, "upper_se": 0.01}
    return StudyTable(["x"], [row | more | {"x": value} for value in values], {"x": label})


def drawn(table, **settings):
    figure = study_figure(table, StudyFigure(**settings), band=2)
    figure.savefig(io.BytesIO(), dpi=30)
    return figure


@pytest.mark.parametrize(
    ("values", "scale"),
    [
        ([0, 6, 12], "linear"),
        ([1, 50, 100], "linear"),
        ([2, 4, 8, 16, 32], "log"),
        ([1e4, 1e5, 1e7], "log"),
        ([0, 0.01, 0.1, 1], "symlog"),
        (["qam", 3, True], "linear"),
        ([5], "linear"),
    ],
)
def test_the_axis_suits_its_values(values, scale):
    (axes,) = drawn(table_of(values)).axes
    assert axes.get_xscale() == scale
    assert len(axes.lines[1].get_xdata()) == len(values)


def test_bits_the_band_and_a_warning():
    table = table_of([1, 2], seeds=3, upper_std=0.05, capacity=0.55, warnings="few_samples")
    figure = drawn(table, unit="bits", width=4)
    (axes,) = figure.axes
    lower, upper, capacity, warned = (line.get_ydata()[0] * math.log(2) for line in axes.lines)
    assert (lower, upper, capacity, warned) == pytest.approx((0.5, 0.6, 0.55, 0.6))
    band = axes.collections[-1].get_paths()[0].vertices[:, 1] * math.log(2)
    assert (band.min(), band.max()) == pytest.approx((0.5, 0.7))
    assert "Warning: few_samples" in [text.get_text() for text in figure.legends[0].get_texts()]
    assert (figure.get_figwidth(), "bits" in axes.get_ylabel()) == (4, True)
    assert "$0.8656 \\pm 0.0416$" in latex_table(table, "bits")  # 0.05/√3 is above the error


def test_only_plain_mathematics_is_mathematics():
    assert pieces(r"Ratio $1/\alpha$!") == [("Ratio ", False), (r"1/\alpha", True), ("!", False)]
    assert [pieces(label) for label in AWKWARD] == [[(label, False)] for label in AWKWARD]


@settings(max_examples=30)
@given(st.text("$\\_^{}%a1 \n", min_size=1, max_size=8))
def test_any_label_is_drawn(label):
    table = table_of([label], label)
    table.labels["mixture"] = label
    assert len(drawn(table).legends[0].get_texts()) == 3


def test_latex_gets_no_command_of_the_users():
    assert escaped(AWKWARD[0]) == r"a\_b 5\% R\&D \textbackslash{}input\{x\}"
    assert escaped("α Ω é 中") == r"$\alpha$ $\Omega$ é {[}U+4E2D{]}"


@pytest.mark.skipif(not all(map(shutil.which, ["pdflatex", "pdftotext"])), reason="needs LaTeX")
@pytest.mark.parametrize("encoding", ["OT1", "T1"])
def test_pdflatex_shows_each_label_as_typed(tmp_path, encoding):
    every = [f"x{chr(code)}" for code in (*range(32, 0x180), *range(0x391, 0x3CA))]
    table = table_of([*AWKWARD, *every, 1e-7, True], AWKWARD[1], warnings="few_samples")
    (tmp_path / "table.tex").write_text(latex_table(table, "nats"), encoding="utf-8")
    fonts = r"\usepackage[T1]{fontenc}\usepackage{lmodern}" if encoding == "T1" else ""
    if fonts and not subprocess.run(["kpsewhich", "lmodern.sty"], capture_output=True).stdout:
        pytest.skip("needs the font Latin Modern")
    (tmp_path / "page.tex").write_text(
        rf"\documentclass{{article}}{fonts}\usepackage{{booktabs}}\pdfpagewidth=50cm"
        r"\begin{document}\input{table}\end{document}"
    )
    for command in (["pdflatex", "-halt-on-error", "page"], ["pdftotext", "-layout", "page.pdf"]):
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, stdin=subprocess.DEVNULL)
        assert done.returncode == 0, done.stdout[-600:]
    text = (tmp_path / "page.txt").read_text(encoding="utf-8")
    # The default encoding draws an underscore as a rule, which is not text.
    for label in AWKWARD if fonts else [r"5% R&D \input{x}"]:
        assert label in text


def test_a_bound_is_drawn_between_the_levels_and_not_as_its_chord():
    setup = {"inputs": 3, "peak": 2.5}
    points = {x: Point(method="", channel="optical", level=x, setup=setup) for x in (0, 12)}
    run = Result(
        method="ndt", upper=1, upper_se=0, gamma=0, inputs=[], divergences=0, excess_costs=0
    )
    known = baselines(points, Exact(tolerance=1e-3))
    rows = [row_of(["snr_db"], {"snr_db": x}, [run], known[x]) for x in points]
    (axes,) = drawn(StudyTable(["snr_db"], rows)).axes
    upper, lower = (dict(line.get_xydata().tolist()) for line in axes.lines[-3:-1])
    assert all(y <= upper[x] + 1e-3 for x, y in axes.lines[1].get_xydata())  # the capacity
    assert lower[6] == pytest.approx(optical.lower(10**0.6, 0.4), abs=1e-6)


def test_a_point_whose_upper_estimate_is_withheld_is_marked():
    row = {"a": 1, "method": "mixture", "lower": 0.5, "warnings": "upper_below_lower"}
    (axes,) = drawn(StudyTable(["a"], [row])).axes
    assert [line.get_xydata().tolist() for line in axes.lines if line.get_ms() > 9] == [[[1, 0.5]]]
