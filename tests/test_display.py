"""A result in a notebook: its repr, its table, and its plot."""

import numpy as np
import pytest

import capbound
from capbound.core.record import ResultWarning
from capbound.core.result import input_names
from capbound.core.writing import write_csv
from capbound.display import describe

P = np.array([0.1, 0.2, 0.7])


def result(inputs, **fields):
    sides = {"lower": 0.5, "lower_se": 0.001, "upper": 0.51, "upper_se": 0.002, "gamma": 0}
    arrays = {"inputs": np.array(inputs), "divergences": P, "excess_costs": 0 * P}
    return capbound.Result(method="mixture", **sides | arrays | {"probabilities": P} | fields)


def test_the_repr_is_one_short_line():
    warned = result([0, 1, 2], warnings=[ResultWarning("few_samples", "x" * 500)])
    assert (
        repr(warned) == "Result(lower=0.5000, upper=0.5100, unit='nats', warnings=['few_samples'])"
    )
    sides = dict.fromkeys(("rate", "rate_se", "memoryless", "gaussian", "entropy"), 1.0)
    rate = capbound.Rate(**sides, interval=(0.9, 1), delay=0)
    assert repr(rate) == "Rate(rate=1.0000, rate_se=1.0000, memoryless=1.0000, unit='nats')"
    assert "0.9000 to 1.0000 nats" in rate._repr_html_()


def test_a_label_stays_text_in_the_table():
    html = result(["<script>", "$a$", "b"], notes=["<img src=x>"]).in_bits()._repr_html_()
    assert ("<script" in html, "<img" in html, "&lt;script&gt;: 10.0%" in html) == (
        False,
        False,
        True,
    )
    assert "0.7213 ± 0.0014 bits" in html


def test_the_exact_bound_is_called_numerical_and_has_its_error():
    text = describe(result([0, 1, 2], exact_upper=0.52, exact_error=3e-7, exact_over="all inputs"))
    assert "0.5200 nats             numerical, over all inputs; error 3e-07" in text


@pytest.mark.parametrize("probabilities", [P, None])
def test_two_columns_are_drawn_as_a_constellation(probabilities):
    points = [[0, 1], [1, 0], [-1, -1]]
    (drawn,) = result(points, probabilities=probabilities).plot().axes[0].collections
    assert drawn.get_offsets().tolist() == points
    areas = drawn.get_sizes()
    assert areas / areas.sum() == pytest.approx([1] if probabilities is None else P)


def test_values_that_name_a_row_keep_their_digits(tmp_path):
    wavelengths = [1549.72e-9, 1550.12e-9, 1550.1200001e-9]
    assert len(set(input_names(np.array(wavelengths)))) == 3
    rows = [{"value": value, "input": 193 + value, "upper": 1 / 3} for value in wavelengths]
    write_csv(tmp_path / "t.csv", rows, ["value", "input", "upper"])
    written = np.loadtxt(tmp_path / "t.csv", delimiter=",", skiprows=1).tolist()
    assert written == [[value, 193 + value, 0.333333] for value in wavelengths]
