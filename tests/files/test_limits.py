"""Input past a limit is refused by name, before it is loaded."""

import json
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

import capbound
from benchmarks.limits import FILES
from capbound.params.entries import TableEntry
from capbound.runs.table import read_rows

RELEASED = Path(__file__).parents[1] / "released/1f82526"


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(n, marks=pytest.mark.slow) if "npz" in n or "constant" in n else n
        for n in FILES
    ],
)
def test_a_file_past_a_limit(name, tmp_path):
    write, limit = FILES[name]
    write(path := tmp_path / "table")
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=limit):
            read_rows(TableEntry(file=str(path), input="x", output="y*"))
        assert tracemalloc.get_traced_memory()[1] < 300e6
    finally:
        tracemalloc.stop()


def test_one_long_label():
    labels = ["a" * 100_000, *map(str, range(2000))]
    with pytest.raises(ValueError, match="a label has 100,000 characters"):
        capbound.estimate_from_samples(labels, np.zeros(2001))
    content = json.loads((RELEASED / "memory_result.json").read_bytes())
    with pytest.raises(ValueError, match="up to 100,000 characters"):
        capbound.Result.from_dict(content | {"inputs": labels})


@pytest.mark.parametrize(
    ("key", "value", "cause"),
    [
        ("width", 10**6, "width is 1000000, and the limit is 512"),
        ("window", 10**9, "window is 1000000000"),
        ("points", [[0.0]] * 10**5, "number of inputs is 100000"),
        ("width", 7, "weights, and needs"),
    ],
)
def test_a_saved_process_with_an_absurd_size(key, value, cause):
    result = capbound.Result.load(RELEASED / "memory_result.json")
    result.process[key] = value
    with pytest.raises(ValueError, match=cause):
        result.draw(1, 1)
