"""The rules behind the verdicts, on made-up games; and the tables of the pages."""

import shutil
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from capbound.display import markdown
from capbound.pipeline import audits, store
from capbound.pipeline.reproduction.rules import (
    Check,
    Evidence,
    Judgement,
    of_count,
    of_mean,
    of_shares,
)
from capbound.pipeline.stages import claims
from capbound.pipeline.stages.claims import CLAIMS
from docs.pages import filled_pages, with_tables
from tests.pipeline.project import ROOT

MEASURES = ("true_error", "under_read", "error_at_500", "final_error", "largest_log_mean")
CHANGES = {  # of those, as the paper has it
    "unchanged": (0, 0, 0, 0, 0),
    "geometric": (0, 0, 0, 0, 100),
    "small_latent": (0.01, 0, 0, 0, 0),
    "large_latent": (-0.01, 0, 0, 0, 0),
    "no_pretraining": (0.1, 0.1, 0, 0, 0),
    "direct": (0, 0, 0.1, 0, 0),
}
POINTS = (("awgn", 10), ("awgn_peak", 10), ("awgn", 30), ("optical", 20))


def made_up(changes, games, **about):
    """`noise` has a mean of 0, so that a test can widen a column's spread by it."""
    noise = np.linspace(-0.002, 0.002, games)
    columns = {name: 0.03 + noise + change for name, change in zip(MEASURES, changes, strict=True)}
    return pd.DataFrame(about | columns | {"seed": range(games), "noise": noise})


@cache
def as_claimed():
    authors, none = pd.read_csv(ROOT / "data/authors.csv").assign(mean_estimate=1.0), [0] * 5
    scalar = [
        made_up(none, 5, channel=channel, snr_db=snr_db, capacity=0.98, lower_bound=0.8)
        for channel, snr_db in authors[["channel", "snr_db"]].to_numpy()
    ]
    fibre = {"channel": "nlpn", "capacity": 0.915, "lower_bound": 1.095}
    runs = pd.concat([*scalar, *(made_up(none, 2, power_dbm=p, **fibre) for p in range(7))])
    remarks = [
        made_up(change, 20, channel=channel, snr_db=snr_db, change=name)
        for channel, snr_db in POINTS
        for name, change in CHANGES.items()
    ]
    short = (0.2, 0.1, 0, 0, 0)
    remarks += [made_up(short, 1, power_dbm=p, change="short_fibre", **fibre) for p in range(7)]
    return Evidence(
        runs.assign(last_batch=1.005 + runs["noise"], upper=1.005).reset_index(drop=True),
        pd.concat(remarks, ignore_index=True),
        pd.DataFrame({"trained": [True, False], "estimate": 0.51, "true": 0.5}),
        authors,
    )


def verdicts(evidence):
    return {name: claim.judge(evidence).verdict for name, claim in CLAIMS.items()}


def changed(table, rows, column, shift):
    games = getattr(as_claimed(), table).copy()
    games[column] += games.eval(shift) * games.eval(rows)
    return replace(as_claimed(), **{table: games})


def test_games_that_go_as_the_paper_says_reproduce_it():
    assert set(verdicts(as_claimed()).values()) == {"reproduced"}


@pytest.mark.parametrize(
    ("table", "rows", "column", "shift", "claim", "outcome"),
    [
        ("example", "not trained", "estimate", "0.02", "fig1", "partly"),
        ("runs", "channel == 'awgn'", "last_batch", "0.01", "fig3_mean", "partly"),
        ("runs", "channel == 'awgn'", "last_batch", "0.005", "fig3_mean", "inconclusive"),
        ("runs", "channel == 'awgn'", "last_batch", "40 * noise", "fig3_mean", "inconclusive"),
        ("runs", "channel == 'awgn_peak'", "last_batch", "-0.04", "fig3_peak", "not reproduced"),
        ("runs", "snr_db > 12", "last_batch", "0.03", "fig4", "partly"),
        ("runs", "channel == 'optical'", "lower_bound", "0.17", "fig4", "partly"),
        ("runs", "snr_db == 14", "snr_db", "seed", "fig4", "untested"),
        ("runs", "power_dbm == 3", "upper", "0.1", "fig5", "partly"),
        ("remarks", "change == 'geometric'", "largest_log_mean", "-50", "pooling", "partly"),
        ("remarks", "change == 'geometric'", "largest_log_mean", "-100", "pooling",
         "not reproduced"),
        ("remarks", "change == 'small_latent'", "true_error", "0.02", "latent", "partly"),
        ("remarks", "change == 'large_latent'", "true_error", "50 * noise", "latent",
         "inconclusive"),
        ("remarks", "change == 'no_pretraining'", "true_error", "-0.1", "pretraining", "partly"),
        ("remarks", "change == 'no_pretraining'", "true_error", "100 * noise - 0.1", "pretraining",
         "inconclusive"),
        ("remarks", "change == 'direct'", "final_error", "0.1", "direct", "partly"),
        ("remarks", "change == 'short_fibre'", "true_error", "-0.3", "fibre_steps",
         "not reproduced"),
    ],
)  # fmt: skip
def test_other_games_change_that_verdict_alone(table, rows, column, shift, claim, outcome):
    found = verdicts(changed(table, rows, column, shift))
    assert {name: each for name, each in found.items() if each != "reproduced"} == {claim: outcome}


def test_a_finding_names_the_levels_at_which_a_curve_agrees():
    evidence = changed("runs", "snr_db == 10 or snr_db > 11", "last_batch", "0.05")
    assert CLAIMS["fig4"].judge(evidence).finding == (
        "Our last batch lies 0.017 above the authors' on average, and within 0.03 of it at −2 to 9 "
        "and 11 dB."
    )


def test_a_game_that_diverges_counts_as_unstable_and_settles_nothing_else():
    remarks = as_claimed().remarks.copy()
    remarks.loc[remarks["change"] == "geometric", "largest_log_mean"] = 9.0
    is_lost = remarks["change"].isin(["geometric", "small_latent"]) & (remarks["seed"] < 8)
    remarks.loc[is_lost, [*MEASURES]] = np.nan
    found = verdicts(replace(as_claimed(), remarks=remarks))
    assert (found["pooling"], found["latent"]) == ("reproduced", "inconclusive")


def test_without_its_games_a_claim_is_untested():
    none = {name: getattr(as_claimed(), name)[:0] for name in ("runs", "remarks")}
    found = verdicts(replace(as_claimed(), **none))
    assert {name for name, each in found.items() if each != "untested"} == {"fig1"}
    assert Judgement([Check("", "", "passed"), Check("", "", "untested")], "").verdict == "untested"


@pytest.mark.parametrize("seed", range(3))
def test_the_intervals_are_those_of_scipy_and_of_the_binomial_law(seed):
    rng = np.random.default_rng(seed)
    a, b = (pd.Series(rng.normal(0, rng.uniform(0.1, 2), rng.integers(3, 30))) for _ in "ab")
    expected = stats.ttest_ind(a, b, equal_var=False).confidence_interval(0.9)
    assert of_mean(a, b)[1:] == pytest.approx(expected)
    assert of_mean(a)[1:] == pytest.approx(stats.ttest_1samp(a, 0).confidence_interval(0.9))
    chance = rng.uniform(0.2, 0.8)
    assert of_count(round(40 * chance), [chance] * 40)[1:] == stats.binom(40, chance).interval(0.9)


def test_the_interval_for_two_shares_covers_their_difference():
    rng = np.random.default_rng(0)
    found = [of_shares(*(pd.Series(rng.random(30) < p) for p in (0.3, 0.1))) for _ in range(200)]
    assert 0.83 < np.mean([each.low <= 0.2 <= each.high for each in found]) < 0.97


def test_the_course_of_a_game():
    history = [5.0] * 400 + [1.2] * 100 + [0.9, 1.1] * 50
    expected = {"error_at_500": 0.2, "final_error": 0.1, "swing": 0.1}
    assert audits.course(history, 1.0) == pytest.approx(expected)
    assert "error_at_500" not in audits.course(history[:499], 1.0)


def test_the_committed_pages_have_the_tables_of_the_committed_results(monkeypatch):
    """If not, run `make docs`."""
    monkeypatch.chdir(ROOT)
    evidence = Evidence.read()
    expected = filled_pages()
    assert [text.count("<!-- table: ") for text in expected.values()] == [1, 5]
    for page, text in expected.items():
        assert page.read_text(encoding="utf-8") == text
    written = store.read_table(store.CLAIMS).set_index("claim")["verdict"]
    assert written.to_dict() == verdicts(evidence)


def test_points_that_are_not_the_papers_are_no_evidence(tmp_path, monkeypatch):
    (tmp_path / "results").mkdir()
    for path in [ROOT / "data", *(ROOT / "results").iterdir()]:
        if path.name != store.PRINTED_RUNS.name:
            (tmp_path / path.relative_to(ROOT)).symlink_to(path)
    runs = pd.read_csv(ROOT / store.PRINTED_RUNS).query("channel == 'awgn'")
    runs.loc[runs["snr_db"] == 0, "variant"] = "as printed, but gamma=0.3"
    runs.loc[runs["snr_db"] == 1, "setup"] += "0"
    runs.loc[runs["snr_db"] == 2, "authors_search"] = False
    monkeypatch.chdir(tmp_path)
    runs.to_csv(store.PRINTED_RUNS, index=False)
    assert set(Evidence.read().runs["snr_db"]) == {*range(3, 12)}


def test_only_a_tables_rows_are_replaced(tmp_path):
    page, tables = tmp_path / "page.md", {"t": markdown([["a", "b"], ["1", ""]])}
    page.write_text("| mine |\n<!-- table: t -->\n| old |\n<!-- end -->\nText\n")
    filled = with_tables(page, tables)
    rows = "| a | b |\n|---|---|\n| 1 |  |\n"
    assert filled == f"| mine |\n<!-- table: t -->\n\n{rows}\n<!-- end -->\nText\n"
    page.write_text(filled, newline="\r\n")
    assert with_tables(page, tables) == filled
    for text, cause in (("t -->\nProse\n<!-- end -->", "only its rows"), ("u -->\n", "table u")):
        page.write_text(f"<!-- table: {text}")
        with pytest.raises(ValueError, match=cause):
            with_tables(page, tables)


def test_a_project_with_no_games_and_no_sweeps_still_gets_its_tables(tmp_path, monkeypatch):
    for folder in ("data", "results/bounds"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    for file in (store.AS_PRINTED, store.CONTINUOUS, store.PRINTED_RUNS, store.REMARKS):
        (tmp_path / file).write_bytes((ROOT / file).read_bytes().splitlines(keepends=True)[0])
    shutil.copytree(ROOT / "docs", tmp_path / "docs")
    for file in (store.EXAMPLE_AS_PRINTED, "README.md"):
        shutil.copy(ROOT / file, tmp_path / file)
    (tmp_path / "results/summary.json").write_text("{}")
    monkeypatch.chdir(tmp_path)
    claims.run(None)
    assert store.read_table(store.CLAIMS)["verdict"].eq("untested").sum() == len(CLAIMS) - 1
    assert "as printed, at 0 points" in filled_pages()[Path("README.md")]
    assert Path("README.md").read_bytes() == (ROOT / "README.md").read_bytes()
