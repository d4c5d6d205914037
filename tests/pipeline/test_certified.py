import json

import pandas as pd
import pytest

from capbound.pipeline import certified
from tests.pipeline.project import ROOT, Project


def test_the_committed_certificates_are_narrow_and_hold_our_baselines(monkeypatch):
    monkeypatch.chdir(ROOT)
    table = pd.read_csv(certified.TABLE)
    assert table.columns.tolist() == ["channel", "snr_db", "lower", "upper"]
    assert (table["upper"] - table["lower"]).dropna().between(0, 1e-5).all()
    assert ["Our baselines agree" in text for text in certified.findings()] == [True, True]


@pytest.mark.parametrize("shift", [-1e-5, 1e-4])
def test_the_report_finds_a_baseline_that_contradicts_a_proof(shift, monkeypatch, tmp_path):
    monkeypatch.chdir(ROOT)
    table = pd.read_csv(certified.TABLE)
    table.loc[0, ["lower", "upper"]] += shift
    table.to_csv(tmp_path / "moved.csv", index=False)
    monkeypatch.setattr(certified, "TABLE", tmp_path / "moved.csv")
    assert ["WARNING" in text for text in certified.findings()] == [True, False]


@pytest.mark.slow
def test_only_a_new_level_or_setup_or_new_code_is_proven_again(tmp_path):
    project, kept = Project(tmp_path, ["check", "certified"]), tmp_path / certified.PROVEN

    def lower_ends():
        project.make()
        return pd.read_csv(tmp_path / certified.TABLE)["lower"].fillna(-1).tolist()

    project.change({"awgn_peak": {"snr_db": [0]}, "optical": {"snr_db": [0]}})
    first, content = lower_ends(), json.loads(kept.read_text())
    marked = {key: {"lower": 0, "upper": 9} for key in content["bounds"]}
    kept.write_text(json.dumps(content | {"bounds": marked}))
    project.change({"awgn_peak": {"snr_db": [0, 1, 40]}, "optical": {"setup": {"peak": 3}}})
    reused, new, too_high, changed = lower_ends()
    assert (reused, new > first[0], too_high, 0 < changed < first[1]) == (0, True, -1, True)
    project.edit("src/capbound/exact/enclosure.py", "SPAN = 8", "SPAN = 9")
    assert lower_ends()[0] == first[0]
