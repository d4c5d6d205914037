"""The examples of the README and the tutorial, and the manual's references."""

import re

import pytest

from tests.docs.pages import ROOT, Clone, is_alike, steps

PAGES = ["README.md", "docs/tutorial.md"]
QUICK = re.compile(r"capbound (?!compare|.*--feedback)")  # and needs no earlier command


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES)
def test_a_reader_can_follow_the_whole_page(page, tmp_path):
    clone = Clone(tmp_path)
    for step in steps(page):
        clone.follow(step)


@pytest.mark.parametrize("page", [PAGES[0], pytest.param(PAGES[1], marks=pytest.mark.slow)])
def test_the_quick_steps(page, tmp_path):
    clone = Clone(tmp_path)
    quick = [s for s in steps(page) if s.kind != "command" or QUICK.match(s.text)]
    assert sum(step.text.startswith("capbound") for step in quick) > 0
    for step in quick:
        clone.follow(step)


def test_output_is_compared_by_words_and_numbers():
    assert is_alike("lower  0.7311 ± 0.0004  31.0%", "lower 0.7325 ± 0.0005 32.1%")
    assert not is_alike("lower 0.7311", "lower 0.7511")
    assert not is_alike("lower 0.7311", "upper 0.7311")


def test_each_citation_has_a_reference():
    references = (ROOT / "docs/references.md").read_text(encoding="utf-8").splitlines()
    files = [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md"), *ROOT.glob("src/**/*.py")]
    text = " ".join(f.read_text(encoding="utf-8") for f in files if f.name != "references.md")
    cited = set(re.findall(r"\b([A-Z][a-zäöü]+)(?:'s| et al\.)? \(?(19[4-9]\d|20[0-2]\d)\b", text))
    assert len(cited) > 20
    assert [
        (name, year) for name, year in cited if not any(name in r and year in r for r in references)
    ] == []
