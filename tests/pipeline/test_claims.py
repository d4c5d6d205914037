"""The rules behind the verdicts, on made-up games; and the tables of the pages."""

import shutil
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from capbound.display import markdown
from capbound.pipeline import audits, store
from capbound.pipeline.reproduction.claims import CLAIMS, Check, verdict
from capbound.pipeline.reproduction.evidence import Evidence
from capbound.pipeline.stages import claims
from docs.pages import filled_pages, with_tables
from tests.pipeline.project import ROOT

CHANGES = {  # on `error_at_500`, `final_error` and `swing`, as the paper has it
    "unchanged": (0, 0, 0),
    "geometric": (0, 0, 0.1),
    "small_latent": (0, 0.01, 0),
    "large_latent": (0, -0.01, 0),
    "no_pretraining": (0.1, 0.1, 0),
    "direct": (0.1, 0, 0),
}


def made_up(changes, **about):
    noise = 0.03 + np.arange(5) / 1000
    columns = zip(("error_at_500", "final_error", "swing"), changes, strict=True)
    return pd.DataFrame(about | {name: noise + change for name, change in columns})


@cache
def as_claimed():
    authors = pd.read_csv(ROOT / "data/authors.csv")
    scalar = authors.assign(seeds=5, authors=1.0, last_batch=1.005)
    fibre = pd.DataFrame({"capacity": range(7), "gaussian_input_lower": range(7)})
    remarks = [
        made_up(change, channel=channel, snr_db=10, change=name)
        for channel in ("awgn", "awgn_peak")
        for name, change in CHANGES.items()
    ]
    return Evidence(
        scalar,
        fibre.assign(upper=fibre["capacity"] + 0.09, last_batch=fibre["capacity"] - 0.09),
        pd.concat([made_up((0.2, 0, 0), channel="nlpn"), made_up((0, 0, 0), channel="awgn")]),
        pd.concat(remarks, ignore_index=True),
        pd.DataFrame({"trained": [True, False], "estimate": 0.51, "true": 0.5}),
        authors,
    )


def verdicts(evidence):
    return {name: verdict([*claim.checks(evidence)]) for name, claim in CLAIMS.items()}


def test_games_that_go_as_the_paper_says_reproduce_it():
    assert set(verdicts(as_claimed()).values()) == {"reproduced"}


@pytest.mark.parametrize(
    ("table", "rows", "column", "shift", "claim", "outcome"),
    [
        ("example", "not trained", "estimate", 0.02, "fig1", "partly"),
        ("scalar", "channel == 'awgn'", "last_batch", 0.01, "fig3_mean", "partly"),
        ("scalar", "channel == 'awgn_peak'", "last_batch", -0.04, "fig3_peak", "not reproduced"),
        ("scalar", "snr_db > 12", "last_batch", 0.03, "fig4", "partly"),
        ("scalar", "snr_db == 14", "seeds", -1, "fig4", "untested"),
        ("fibre", "capacity == 3", "upper", 0.1, "fig5", "partly"),
        ("remarks", "change == 'geometric'", "swing", -0.099, "pooling", "not reproduced"),
        ("remarks", "change == 'small_latent'", "final_error", 0.02, "latent", "partly"),
        ("remarks", "change == 'large_latent'", "final_error", np.nan, "latent", "partly"),
        ("remarks", "change == 'no_pretraining'", "final_error", -0.2, "pretraining",
         "not reproduced"),
        ("remarks", "change == 'direct'", "final_error", 0.1, "direct", "partly"),
        ("runs", "channel == 'nlpn'", "error_at_500", -0.2, "fibre_steps", "not reproduced"),
    ],
)  # fmt: skip
def test_other_games_change_that_verdict_alone(table, rows, column, shift, claim, outcome):
    changed = getattr(as_claimed(), table).copy()
    changed.loc[changed.eval(rows), column] += shift
    found = verdicts(replace(as_claimed(), **{table: changed}))
    assert {name: each for name, each in found.items() if each != "reproduced"} == {claim: outcome}


def test_games_that_diverge_count_as_unstable():
    remarks = as_claimed().remarks.copy()
    remarks.loc[remarks["change"] == "geometric", "swing"] = np.nan
    assert verdicts(replace(as_claimed(), remarks=remarks))["pooling"] == "reproduced"


def test_without_its_games_a_claim_is_untested():
    none = {
        name: getattr(as_claimed(), name)[:0] for name in ("scalar", "fibre", "runs", "remarks")
    }
    found = verdicts(replace(as_claimed(), **none))
    assert {name for name, each in found.items() if each != "untested"} == {"fig1"}
    assert verdict([Check("", "", True), Check("", "", None)]) == "untested"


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
    assert [text.count("<!-- table: ") for text in expected.values()] == [1, 6]
    for page, text in expected.items():
        assert page.read_text(encoding="utf-8") == text
    written = store.read_table(store.CLAIMS).set_index("claim")["verdict"]
    assert written.to_dict() == verdicts(evidence)


def test_points_that_are_not_the_papers_are_no_evidence(tmp_path, monkeypatch):
    (tmp_path / "results").mkdir()
    for path in [ROOT / "data", *(ROOT / "results").iterdir()]:
        if path.name != store.AS_PRINTED.name:
            (tmp_path / path.relative_to(ROOT)).symlink_to(path)
    table = pd.read_csv(ROOT / store.AS_PRINTED)
    table.loc[table["channel"] == "awgn", "variant"] = "as printed, but steps=9"
    table.loc[table["channel"] == "nlpn", "setup"] += "0"
    monkeypatch.chdir(tmp_path)
    table.to_csv(store.AS_PRINTED, index=False)
    evidence = Evidence.read()
    assert set(evidence.runs["channel"]) == {"awgn_peak", "optical"}
    assert evidence.fibre.empty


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
