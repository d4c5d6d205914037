import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scipy import io, sparse

import capbound
from capbound.files.matrix import read_matrix

W = np.array([[0.875, 0.125, 0], [0.25, 0.5, 0.25]])
LAW = """import capbound
from scipy import stats
def laplace(scale, inputs=5):
    grid = [-1 + 2 * k / (inputs - 1) for k in range(inputs)]
    return capbound.Channel.from_law(lambda x: stats.laplace(x, scale), grid, low=-1, high=1)
"""
WRITERS = {
    "plain.txt": np.savetxt,
    "plain.csv": lambda path, W: np.savetxt(path, W, "%.17g", ",", header="W(y | x)"),
    "pandas.csv": lambda path, W: pd.DataFrame(W).to_csv(path),
    "no index.csv": lambda path, W: pd.DataFrame(W).to_csv(path, index=False),
    "named.csv": lambda path, W: named(W).to_csv(path, sep=";", decimal=","),
    "named.xlsx": lambda path, W: named(W).to_excel(path),
    "named.parquet": lambda path, W: named(W).to_parquet(path),
    "numbered.csv": lambda path, W: named(W).reset_index(drop=True).to_csv(path, index_label="x"),
    "plain.npy": np.save,
    "plain.npz": lambda path, W: np.savez(path, W=W, cost=np.ones(len(W))),
    "plain.mat": lambda path, W: io.savemat(path, {"W": W, "snr": 3}),
    "sparse.npz": lambda path, W: sparse.save_npz(path, sparse.csr_matrix(W)),
}


def named(W):
    rows = pd.Index([f"x{k}" for k in range(len(W))], name="input")
    return pd.DataFrame(W, rows, [f"y{k}" for k in range(W.shape[1])])


@pytest.mark.parametrize("name", WRITERS)
@settings(max_examples=4, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(seed=st.integers(0, 10**6), inputs=st.integers(2, 12), outputs=st.sampled_from([3, 11, 300]))
def test_a_matrix_is_read_as_it_was_written(name, tmp_path, seed, inputs, outputs):
    W = np.random.default_rng(seed).dirichlet(np.ones(outputs), inputs)
    WRITERS[name](tmp_path / name, W)
    assert sparse.csr_array(read_matrix(str(tmp_path / name))).toarray() == pytest.approx(W)


def test_the_command_on_a_matrix(cli, tmp_path):
    np.savetxt(tmp_path / "W.txt", W)
    status, out, _ = cli("capacity", tmp_path / "W.txt", "--bits", "--json")
    truth, found = capbound.blahut_arimoto(W).in_bits(), json.loads(out)
    assert (status, found["unit"], found["converged"]) == (0, "bits", True)
    assert found["lower"] <= truth.upper <= found["upper"] + 1e-5


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0.9,0.2\n0.1,0.8\n", "it is transposed"),
        ("90,10\n20,70\n", "counts"),
        ("0.9,0.1\n0.2,\n", "line 2: '' is not a probability"),
        ("0.9,0.1\n0.2,4/0\n", "line 2: '4/0' is not a probability"),
        ("0,1\n1,0\n0.7,0.3\n", "give --header or --no-header"),
        ("0,1\n0.9,0.1\n0.1,0.9\n", "give --header or --no-header"),
        ("a,b\n", "no rows"),
        ("", "empty"),
    ],
)
def test_a_faulty_matrix(cli, tmp_path, text, cause):
    (tmp_path / "W.csv").write_text(text)
    status, _, err = cli("capacity", tmp_path / "W.csv")
    assert (status, "W.csv: " in err, cause in err) == (2, True, True)


@pytest.mark.parametrize(
    ("a", "b"), [("0,667", "0,167"), ("2/3", "1/6"), ("⅔", "⅙"), ("2 / 3", "1 / 6")]
)
def test_a_matrix_as_papers_print_it(cli, tmp_path, a, b):
    (tmp_path / "W.csv").write_text(f"{a};{b};{b}\n{b};{a};{b}\n{b};{b};{a}\n", "utf-8")
    found = json.loads(cli("capacity", tmp_path / "W.csv", "--json")[1])
    assert found["lower"] == pytest.approx(np.log(2) / 3, abs=5e-4)
    assert ["rounding" in note for note in found["notes"]] == [True] * ("," in b)


@pytest.mark.parametrize(("option", "rows"), [("--header", 2), ("--no-header", 3)])
def test_an_option_settles_the_first_line(cli, tmp_path, option, rows):
    (tmp_path / "W.csv").write_text("0,1\n0.9,0.1\n0.1,0.9\n")
    assert (
        len(json.loads(cli("capacity", tmp_path / "W.csv", option, "--json")[1])["inputs"]) == rows
    )


def test_the_command_on_channels(cli, tmp_path):
    (tmp_path / "mine.py").write_text(LAW)
    status, out, _ = cli("capacity", f"{tmp_path}/mine.py:laplace", "--at", 0.3)
    assert (status, "lower  0.767" in out, "by quadrature" in out) == (0, True, True)
    status, out, _ = cli("capacity", "awgn_peak", "--snr-db", 0, "--certify")
    assert (status, "proven" in out, "lower  0.33683082 nats" in out) == (0, True, True)
    status, out, _ = cli("capacity", "awgn_peak", "--snr-db", 60)
    assert (status, "NOT converged" in out, "upper  none" in out) == (0, True, True)
    assert "cannot read" in cli("capacity", tmp_path / "missing.csv")[2]


@pytest.mark.slow
def test_a_sweep_of_a_law_has_a_baseline(cli, tmp_path):
    (tmp_path / "mine.py").write_text(LAW)
    words = ("--at", 0.3, "--over", "inputs=2,9", "--set", "samples=2e5", "--out", tmp_path)
    assert cli("sweep", f"{tmp_path}/mine.py:laplace", *words)[0] == 0
    table = pd.read_csv(tmp_path / "sweep.csv")
    assert table["capacity"].tolist() == pytest.approx([0.76732] * 2, abs=1e-4)
    assert table["grid_capacity"].tolist() == pytest.approx(table["lower"].tolist(), abs=0.02)
