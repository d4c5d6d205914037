"""A study's entry, and the points that it expands into."""

import re
import shlex

import pytest
from hypothesis import given
from hypothesis import strategies as st

from capbound.files.simulator import Signature
from capbound.params.schema import check
from capbound.params.study import Study, canonical
from capbound.params.study_points import Expansion, StudyPoint

OPTICAL = {"channel": "optical", "over": {"snr_db": [0, 6]}}


def points(entry, function=None, **params):
    checked = check({"studies": {"one": entry}, **params})
    return Expansion(checked, checked.section(Study, "studies", "one"), function).checked_points()


def test_a_key_of_one_method_repeats_no_others_work():
    over = {"snr_db": [0, 6], "ndt.steps": [10, 20], "samples": [9000]}
    found = points(OPTICAL | {"over": over, "methods": ["mixture", "ndt"], "seeds": 2}, seed=7)
    assert [own.point.method for own in found] == ["mixture"] * 2 + ["ndt"] * 4
    assert [own.point.settings["steps"] for own in found] == [150, 150, 10, 10, 20, 20]
    assert {own.point.settings["samples"] for own in found} == {9000}
    assert (found[0].at, found[0].point.seeds) == ({"snr_db": 0, "samples": 9000}, [7, 8])


def test_a_key_applies_only_to_the_profile_and_the_method_that_read_it():
    over = {"profile": ["fast", "paper"], "latent": [5, 50], "inputs": [3, 5]}
    entry = {"over": over, "set": {"snr_db": 3}, "methods": ["ndt", "continuous"]}
    kinds = [(own.point.profile, len(own.at)) for own in points(OPTICAL | entry)]
    assert sorted(kinds) == [("", 0), *[("fast", 2)] * 2, *[("paper", 3)] * 4]


def test_a_functions_own_argument_comes_before_a_setting_of_that_name():
    entry = {"channel": "f.py:f", "over": {"width": [1, 2]}, "set": {"mixture.width": 8}}
    first, _ = points(entry, Signature(["width"]))
    assert (first.point.arguments, first.point.settings["width"]) == ({"width": 1}, 8)
    (only,) = points(entry | {"over": {"gain": [3]}}, Signature(takes_any=True, method="mixture"))
    assert only.point.arguments == {"gain": 3}


def test_every_point_and_seed_has_its_own_random_numbers():
    over = {"snr_db": [0, 6], "peak": [2.5, 10], "samples": [9000, 10_000]}
    found = points(OPTICAL | {"over": over, "seeds": 3})
    assert len({own.point.stream(seed) for own in found for seed in own.point.seeds}) == 24
    spelt_otherwise = points(
        OPTICAL | {"over": {"peak": [10.0], "snr_db": [6.0], "samples": [1e4]}}
    )
    assert spelt_otherwise[0].point.stream(0) == found[-1].point.stream(0)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"over": {"snr_db": [0], "peek": [2]}}, "Did you mean peak"),
        ({"over": {"snr_db": [0], "peak": ["high"]}}, "optical.setup.peak is 'high'"),
        ({"over": {"snr_db": ["3"]}}, "snr_db is '3', but it should be a number"),
        ({"over": {"snr_db": []}}, "over.snr_db is .*one value or more"),
        ({"over": {"snr_db": 3}}, "should be a list"),
        ({"over": {"snr_db": [3, 3.0]}}, "each value once"),
        ({"over": {}}, "one key or more"),
        ({"over": {"peak": [2]}}, "needs an SNR"),
        ({"over": {"snr_db": [0], "refine": [1]}}, "true or false"),
        ({"over": {"snr_db": [0], "method": ["ndt"]}}, "under `methods`"),
        ({"over": {"snr_db": [0], "kind": ["a\nb"]}}, "one line"),
        ({"over": {"snr_db": [*range(50)], "inputs": [*range(2, 43)]}}, "2,050 points"),
        (
            {
                "over": {"snr_db": [*range(50)], "inputs": [*range(2, 23)]},
                "methods": ["ndt", "mixture"],
            },
            "2,100 points",
        ),
        ({"set": {"ndt.steps": 5}}, "ndt.steps has no effect on mixture"),
        ({"set": {"awgn.setup.inputs": 5}}, "has no effect"),
        ({"set": {"samples": 9000, "mixture.samples": 9000}}, "the same parameter"),
        ({"set": {"snr_db": 5}}, "both varied and set"),
        ({"methods": ["memory"]}, "takes no channel without memory"),
        ({"methods": []}, "studies.one.methods"),
        ({"channel": "optic"}, "unknown channel"),
        ({"curves": {"Mine": "bounds.py"}}, "FILE.py:NAME"),
        ({"figure": {"labels": {"snr": "SNR"}}}, "figure.labels has snr"),
        ({"figure": {"units": "bits"}}, "Did you mean unit"),
    ],
)
def test_a_mistake_is_named(changes, message):
    with pytest.raises(ValueError, match=message):
        points(OPTICAL | changes)


VALUES = st.booleans() | st.integers() | st.floats(allow_nan=False) | st.text(min_size=1)


@given(st.lists(VALUES | st.sampled_from(["a", "A", "1", "true", "a."]), unique_by=canonical))
def test_any_values_give_names_that_are_safe_and_differ(values):
    point = points(OPTICAL)[0].point if values else None
    names = [StudyPoint({"key": value}, point, None).name for value in values]
    assert len({name.lower() for name in names}) == len(values)
    assert all(shlex.quote(n) == n and re.fullmatch(r"[^/:@]{1,120}[^.]", n) for n in names)
