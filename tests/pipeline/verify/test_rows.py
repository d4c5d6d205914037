"""What counts as identical, within tolerance and different."""

import io
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure

from capbound.pipeline import environments
from capbound.pipeline.verify import computed, trained
from capbound.pipeline.verify.computed import Outcome, Row
from capbound.pipeline.verify.recompute import Verified
from capbound.pipeline.verify.report import Report
from tests.pipeline.project import ROOT

IDENTICAL, WITHIN, DIFFERENT = Outcome
SCALAR = sorted(
    file
    for name in ("awgn", "awgn_peak", "optical", "poisson", "rayleigh")
    for file in ROOT.glob(f"results/runs/{name}/*/*/result.json")
)
CELLS = st.one_of(st.integers(-99, 99), st.floats(-9, 9), st.sampled_from(["", "ndt", "a b"]))
TABLES = st.lists(st.tuples(CELLS, CELLS, CELLS), min_size=1, max_size=8)


def worst(rows):
    return Verified("stage", [*rows], 0.0).outcome


def encoded(content):
    return json.dumps(content).encode()


def as_csv(table):
    return "".join(f"{a},{b},{c}\n" for a, b, c in ["abc", *table]).encode()


def shifted(content, side, by):
    runs = [run | {side: run[side] + by} for run in content["runs"]]
    return content | {side: content[side] + by, "runs": runs}


@pytest.mark.parametrize(
    ("committed", "new", "outcome"),
    [
        (1.0, 1.0, IDENTICAL), (1.0, 1.09, WITHIN), (1.0, 0.89, DIFFERENT), (None, 0.0, DIFFERENT),
        (float("nan"), 1.0, DIFFERENT), (float("inf"), 1.0, DIFFERENT), ("a", "b", DIFFERENT),
    ],
)  # fmt: skip
def test_a_row(committed, new, outcome):
    assert Row("file", "value", committed, new, tolerance=0.1).outcome == outcome


@given(TABLES, st.data())
def test_any_edit_of_a_table_is_found(table, data):
    assert worst(computed.compare("t.csv", as_csv(table), as_csv(table), 0.0)) == IDENTICAL
    line, column = data.draw(st.integers(0, len(table) - 1)), data.draw(st.integers(0, 2))
    cell, edited = table[line][column], [list(row) for row in table]
    edited[line][column] = cell + ("x" if isinstance(cell, str) else 1e-5)
    (row,) = (r for r in computed.compare("t.csv", as_csv(edited), as_csv(table), 0) if r.share > 1)
    assert row.quantity == f"{'abc'[column]}, line {line + 2}"
    for other in (table[1:], [*table, table[0]]):
        assert worst(computed.compare("t.csv", as_csv(other), as_csv(table), 0.0)) == DIFFERENT


@pytest.mark.parametrize("key", ["ba_lower", "ba_upper", "capacity", "capacity_upper"])
@pytest.mark.parametrize(("by", "outcome"), [(9e-7, WITHIN), (1e-5, DIFFERENT), (-1e-3, DIFFERENT)])
def test_a_baseline_is_held_to_its_solvers_tolerance(key, by, outcome):
    new = (ROOT / "results/baselines/optical.json").read_bytes()
    edited = json.loads(new)
    edited["points"][3][key] += by
    assert worst(computed.compare("b.json", encoded(edited), new, 1e-6)) == outcome


def test_every_scalar_estimate_that_is_two_hundredths_off_is_found():
    """Even if the rerun moves a third of the way towards it."""
    assert len(SCALAR) >= 82
    for file in SCALAR:
        content = json.loads(file.read_bytes())
        for side in {"lower", "upper"} & set(content):
            for sign in (-1, 1):
                edited, new = (encoded(shifted(content, side, sign * by)) for by in (0.02, 0.0065))
                assert worst(trained.compare_runs("r", edited, new, None)) == DIFFERENT, file
                near = encoded(shifted(content, side, sign * 0.002))
                assert worst(trained.compare_runs("r", encoded(content), near, None)) == WITHIN


@pytest.mark.parametrize(
    "edit",
    [
        lambda c: c.update(upper=c["upper"] + 1e-4),  # what `dvc metrics` shows, and not its run
        lambda c: c["runs"][0].update(seed=7),
        lambda c: c["runs"][0].update(unit="bits"),
        lambda c: c["runs"][0]["parameters"].update(snr_db=99),
        lambda c: c["runs"].append(c["runs"][0]),
        lambda c: c.update(shifted(c, "upper", 0.02)) or c["runs"][0].update(upper_se=1.0),
    ],
)
def test_other_edits_of_a_result(edit):
    new = (ROOT / "results/runs/awgn/mixture/5/result.json").read_bytes()
    edit(content := json.loads(new))
    assert worst(trained.compare_runs("r", encoded(content), new, None)) == DIFFERENT


def test_one_game_is_set_against_its_own_seed():
    content = json.loads((ROOT / "results/as_printed/awgn_2/result.json").read_bytes())
    third = {key: content[key][2:3] for key in ("runs", "searches")}
    rows = [trained.compare_runs("r", encoded(content), encoded(third), game) for game in (2, 1)]
    assert [*map(worst, rows)] == [IDENTICAL, DIFFERENT]


@pytest.mark.parametrize("kind", ["png", "pdf"])
def test_a_figure_may_differ_in_its_last_bits_alone(kind):
    def drawn(middle, label="capacity"):
        figure, file = Figure((2, 2)), io.BytesIO()
        figure.subplots().plot([0, middle, 1], label=label)
        figure.legend()
        figure.savefig(file, format=kind, metadata={"CreationDate": None} if kind == "pdf" else {})
        return file.getvalue()

    others = drawn(0.3 + 1e-6), drawn(0.32), drawn(0.3, "capacitx")
    near, *far = (worst(computed.compare(f"f.{kind}", drawn(0.3), new, 0.0)) for new in others)
    assert (near != DIFFERENT, far) == (True, [DIFFERENT] * 2)


def test_a_report_is_strict_json_and_keeps_text_as_text(tmp_path):
    rows = [Row("t.csv", "label", "<b>|`x`\n# y", np.nan), Row("t.csv", "rate", 1.0, 1.01, 0.1)]
    Report("make verify", None, [], ["s", "t"], [Verified("s", rows, 1.0)]).write(tmp_path)
    content = json.loads((tmp_path / "report.json").read_bytes(), parse_constant=pytest.fail)
    assert (content["verdict"], content["unfinished"]) == ("different", ["t"])
    assert [row["outcome"] for row in content["rows"]] == ["different", "within tolerance"]
    page = (tmp_path / "report.md").read_text()
    assert r"| `label` | `<b>\| x  # y` | `nan` | 0 | different |" in page


def test_another_environment_is_told_once(tmp_path):
    result, old, told = (tmp_path / name for name in ("result.json", "old.json", "told"))
    old.write_text('{"upper": 1}')
    assert environments.untold([old], "cpu", told) == {}
    for version in ("1.0", "1.1"):
        result.write_bytes(encoded({"environment": {"numpy": version, "device": "cpu"}}))
        found = {"numpy": {"committed": [version], "here": [np.__version__]}}
        assert [environments.untold([result, old], "cpu", told) for _ in "ab"] == [found, {}]
