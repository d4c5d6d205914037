import re
from pathlib import Path

import pytest
import yaml
from hypothesis import assume, given
from hypothesis import strategies as st

from capbound.channels import PAPER
from capbound.methods import METHODS
from capbound.params.overrides import with_changes
from capbound.params.schema import ENTRIES, check, read_checked
from capbound.runs.builtin import Family
from tests.truth import DEFAULTS

ROOT = Path(__file__).parents[2]
TEXT = (ROOT / "params.yaml").read_text(encoding="utf-8")


def leaves(node, path=()):
    for key, value in node.items():
        if isinstance(value, dict):
            yield from leaves(value, (*path, key))
        else:
            yield (*path, key)


def nested(path, value):
    return {path[0]: nested(path[1:], value)} if path else value


PATHS = [path for path in leaves(DEFAULTS.content) if path[:2] != ("as_printed", "points")]


def test_params_yaml_states_every_default():
    stated = yaml.safe_load(TEXT) | {group: {} for group in ENTRIES}
    for name in PAPER:  # left out, it follows the sweep's highest level, as in older files
        stated[name]["convergence_at"] = None
    # Which games are played is a list of entries too. An older file keeps its nine, at one seed.
    played = ("points", "remarks", "seeds", "reuse_gamma")
    printed, defaults = stated["as_printed"], DEFAULTS.at("as_printed")
    printed |= {key: defaults[key] for key in played}
    assert printed["setup"].pop("nlpn") == DEFAULTS.at("nlpn", "setup")
    stated["figures"]["paper"]["series"].insert(0, "ndt")  # nine points alone would be no curve
    assert stated == DEFAULTS.content


@pytest.mark.parametrize(
    ("point", "cause"),
    [
        ({"channel": "nlpn", "snr_db": 1}, "a point of nlpn should have power_dbm"),
        ({"channel": "ising", "snr_db": 1}, "channel is .ising., but it should be one of"),
        ({"channel": "awgn", "snr_db": 1, "ndt": {"step": 9}}, "ndt.step"),
    ],
)
def test_a_printed_point_is_checked(point, cause):
    with pytest.raises(ValueError, match=rf"as_printed\.points\.a.*{cause}"):
        check({"as_printed": {"points": {"a": point}}})


@pytest.mark.parametrize(
    ("remarks", "cause"),
    [
        ({"points": {}}, "remarks.* no point plays the change c"),
        ({"changes": {"c": {"latnet": 5}}}, r"remarks\.changes\.c\.latnet.*Did you mean latent"),
        ({"changes": {"c": {"gamma": -1}}}, r"remarks\.changes\.c\.gamma.*not negative"),
        ({"changes": {"../c": {}}}, "should match"),
        ({"ndt": {"batch": 0}}, r"remarks\.ndt\.batch"),
        (
            {"points": {"p": {"channel": "awgn", "snr_db": 1, "ndt": {"x": 1}}}},
            r"points\.p\.ndt\.x",
        ),
    ],
)
def test_a_mistake_in_the_remarks_is_named_where_it_stands(remarks, cause):
    sound = {"points": {"p": {"channel": "awgn", "snr_db": 1}}, "changes": {"c": {}}}
    with pytest.raises(ValueError, match=cause):
        check({"as_printed": {"remarks": sound | remarks}})


def test_every_key_is_documented():
    manual = (ROOT / "docs/parameters.md").read_text(encoding="utf-8")
    assert {key for path in PATHS for key in path if f"`{key}`" not in manual} == set()


@given(st.sampled_from(PATHS))
def test_a_misspelt_key_is_named(path):
    wrong = (*path[:-1], path[-1] + "x")
    with pytest.raises(ValueError, match=f"unknown key {re.escape('.'.join(wrong))}.*Allowed here"):
        check(nested(wrong, 1))


@given(st.sampled_from(PATHS), st.sampled_from(["many", None, float("nan"), {"a": 1}, [[1]]]))
def test_a_wrong_type_is_named(path, value):
    assume((path[-1], value) != ("convergence_at", None))  # which means the highest level
    with pytest.raises(ValueError, match=re.escape(".".join(path)) + ".* should"):
        check(nested(path, value))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ({"seeds": 0}, "seeds is 0, but it should be greater than or equal to 1"),
        ({"seeds": True}, "not true or false"),
        ({"profile": "slow"}, "'fast' or 'paper'"),
        ({"awgn": {"snr_db": [1, 1.0]}}, "each value once"),
        ({"awgn": {"snr_db": [1000]}}, "between -50 and 60"),
        ({"ndt": {"paper": {"gamma_min": 3}}}, "less than gamma_max"),
        ({"tables": {"t": {"file": "a", "input": "x"}}}, "tables.t.output is missing"),
        ({"tables": {"t": {"file": "a", "input": "x", "ouput": "y"}}}, "Did you mean output"),
        ({"tables": {"../t": {"file": "a", "input": "x", "output": "y"}}}, "should match"),
    ],
)
def test_an_impossible_value(content, cause):
    with pytest.raises(ValueError, match=cause):
        check(content)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_saved_another_way(tmp_path, encoding):
    other = TEXT.replace("0.001\n", "1e-3\n").replace(" 10, 11]", " 010, 11]").replace("\n", "\r\n")
    (tmp_path / "p.yaml").write_bytes(other.encode(encoding))
    assert read_checked(tmp_path / "p.yaml") == read_checked(ROOT / "params.yaml")


def test_a_repeated_key(tmp_path):
    (tmp_path / "p.yaml").write_text("seed: 1\nseed: 2\n")
    with pytest.raises(ValueError, match="line 2: the key 'seed' repeats"):
        read_checked(tmp_path / "p.yaml")


@pytest.mark.parametrize("key", ["steps", "ndt.steps", "ndt.paper.steps", "nlpn.ndt.paper.steps"])
def test_a_change_wins_over_the_channels_own_value(key):
    changed = with_changes(DEFAULTS, {key: 7, "profile": "paper", "inputs": 5}, "ndt", "nlpn")
    settings = changed.of_method(METHODS["ndt"], "nlpn")
    assert (settings.steps, settings.width, len(Family(changed, "nlpn").channel(0).inputs)) == (
        7,
        150,
        25,
    )


def test_no_key_has_a_name_that_the_run_cache_overlooks():
    assert {"size", "nfiles"}.isdisjoint(key for path in PATHS for key in path)
