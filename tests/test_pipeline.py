"""Real DVC on a tiny sweep."""

import pandas as pd

from tests.project import Project


def test_run_nothing_to_do_add_a_point_and_revert(tmp_path):
    project = Project(tmp_path)
    project.change({"awgn": {"snr_db": [2.5]}})
    project.runner()
    table = (tmp_path / "results/awgn.csv").read_bytes()
    assert project.repro() == set()

    project.change({"awgn": {"snr_db": [2.5, -1]}})
    after = {"check", "baselines@awgn", "bounds@awgn", "audit@awgn", "collect", "figures"}
    assert project.repro() == after | {"ndt_awgn@-1", "mixture_awgn@-1"}
    assert pd.read_csv(tmp_path / "results/awgn.csv")["snr_db"].tolist() == [-1, 2.5]

    project.change({"awgn": {"snr_db": [2.5]}})
    for name in ("plots/style.py", "cli.py", "channels/poisson.py"):
        with (tmp_path / "src/capbound" / name).open("a") as file:
            file.write("# an edit\n")
    assert project.repro() == {
        "audit@awgn",
        "baselines@poisson",
        "audit@poisson",
        "collect",
        "figures",
    }
    assert (tmp_path / "results/awgn.csv").read_bytes() == table


def test_entries_seeds_the_run_cache_and_a_bad_key(tmp_path):
    project = Project(tmp_path, ["check", "table", "simulator", "plot_table", "plot_simulator"])
    cell = {"file": "data/memory_cell.csv", "input": "voltage", "output": "resistance"}
    amplifier = {"file": "examples/amplifier.py", "function": "amplifier", "sweep": [3]}
    project.change({"seeds": 2, "tables": {"cell": cell}, "simulators": {"amp": amplifier}})
    project.runner()
    first = project.files()
    assert pd.read_csv(tmp_path / "results/simulators/amp.csv")["upper_std"].item() > 0
    assert (tmp_path / "figures/tables/cell.pdf").read_bytes().startswith(b"%PDF")

    project.change({"table": {"folds": 3}})
    assert project.repro() == {"check", "table@cell", "plot_table@cell"}
    project.change({"table": {"folds": 5}})
    assert project.repro() == {"plot_table@cell"}
    assert project.files() == first

    with (tmp_path / "data/memory_cell.csv").open("a") as file:
        file.write("1.0,1000\n")
    assert "table@cell" in project.run("dvc", "status")
    project.change({"table": {"fold": 3}})
    assert "unknown key table.fold" in project.run("dvc", "repro", status=255)
    assert (tmp_path / "results/tables/cell.json").exists()
