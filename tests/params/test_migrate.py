from pathlib import Path

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from capbound.params.migrate import inline_colons, migrate_file, needed_edits, preflight
from capbound.params.schema import read_checked
from tests.truth import DEFAULTS

ROOT = Path(__file__).parents[2]
TEXT = (ROOT / "params.yaml").read_text(encoding="utf-8")


def thinned(node, random):
    if not isinstance(node, dict) or set(node) == {"channel", "snr_db"}:  # a point needs both
        return node
    return {key: thinned(value, random) for key, value in node.items() if random.random() < 0.6}


@settings(max_examples=12)
@given(st.randoms(use_true_random=True), st.sampled_from([True, False, None]), st.booleans())
def test_any_part_may_be_missing(tmp_path_factory, random, flow, windows):
    path = tmp_path_factory.mktemp("migrate") / "params.yaml"
    text = "# mine\n" + yaml.safe_dump(thinned(DEFAULTS.content, random), default_flow_style=flow)
    path.write_text(text, newline="\r\n" if windows else "\n")
    old, before = path.read_bytes(), read_checked(path)
    migrate_file(path)
    new = iter(path.read_bytes())
    assert all(byte in new for byte in old)  # only insertions
    assert (read_checked(path), needed_edits(path.read_text())) == (before, [])
    assert set(yaml.safe_load(path.read_text())) == set(DEFAULTS.content)


@pytest.mark.parametrize(
    ("text", "encoding", "cause"),
    [
        (
            TEXT.replace("output: resistance", "output: resistance\n    where: {day: 2024-05-17}"),
            "utf-8",
            "where.day holds a date",
        ),
        (
            TEXT.replace("output: resistance", "output: resistance\n    where: {7: a}"),
            "utf-8",
            "where.7 is a key",
        ),
        (
            TEXT[: TEXT.index("  memory_cell")] + TEXT[TEXT.index("recordings:") :],
            "utf-8",
            "tables is empty",
        ),
        (TEXT.replace("  setup: {rings: 4}\n", ""), "utf-8", "complex_peak.setup is missing"),
        (TEXT.replace("\nseeds: 1", "\n", 1), "utf-8", "seeds is missing"),
        (TEXT, "utf-16", "not UTF-8"),
    ],
    ids=lambda value: value[:24],
)
def test_what_dvc_refuses_is_named_first_and_mended(tmp_path, monkeypatch, text, encoding, cause):
    from dvc.parsing.context import Context
    from dvc.utils.serialize import load_yaml

    for name in ("dvc.yaml", "data", "examples"):
        (tmp_path / name).symlink_to(ROOT / name)
    monkeypatch.chdir(tmp_path)
    Path("params.yaml").write_text(text, encoding)
    with pytest.raises(ValueError, match=f"{cause}.*capbound migrate"):
        preflight()
    migrate_file(Path("params.yaml"))
    assert preflight().run.seeds == 1
    assert Context(load_yaml("params.yaml")).resolve_str("${tables}") is not None


def test_an_address_between_braces_is_found():
    assert inline_colons(TEXT) == []
    assert inline_colons('a:\n  b: f.py:g\n  c: ["f.py:g"]\n  d: {e: "a: b"}\n') == []
    assert inline_colons('a: 1\nb: {channel: "f.py:g", over: {}}\nc: {d: ["f.py:h"]}\n') == [2, 3]
