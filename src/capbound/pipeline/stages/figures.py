"""The stages that draw figures."""

from capbound.core.writing import write_csv, write_json
from capbound.params.figures import Figures
from capbound.params.reader import Params
from capbound.pipeline import store
from capbound.pipeline.drawings import drawings
from capbound.pipeline.points import tell
from capbound.plots.result import rate_figure, result_figure
from capbound.plots.style import save_both
from capbound.recordings.rates.result import Rate

# ---- The figures of the built-in channels


def run(params: Params) -> None:
    settings, records = params.section(Figures, "figures"), {}
    for name, each in drawings(settings).items():
        dpi = settings.paper.dpi if name.startswith("paper/") else settings.dpi
        setups = "; ".join(f"{channel}: {text}" for channel, text in each.setups.items())
        save_both(each.draw(), f"figures/{name}", dpi, setups)
        records[name] = {"setups": each.setups, "left_out": each.left_out}
        tell(f"figures/{name}", each.left_out)
    write_json(store.DRAWN, records)


# ---- The figures of the users' tables and recordings

RECEIVERS = ("rate", "gmi", "memoryless", "gaussian")


def table(params: Params, name: str) -> None:
    figure = result_figure(store.read_runs(store.RESULTS / "tables" / f"{name}.json")[0])
    save_both(figure, f"figures/tables/{name}", params.section(Figures, "figures").dpi)


def rate(params: Params, name: str) -> None:
    """Write a recording's rates as a figure, as a table, and as a file that `Rate.load` reads."""
    folder = store.RESULTS / "recordings"
    found = Rate.from_dict(store.read_json(store.point_file("recordings", name))["runs"][0])
    rows = [{"receiver": r, "rate": getattr(found, r), "unit": found.unit} for r in RECEIVERS]
    write_csv(folder / f"{name}.csv", rows, list(rows[0]))
    found.save(folder / f"{name}.json")
    save_both(
        rate_figure(found), f"figures/recordings/{name}", params.section(Figures, "figures").dpi
    )
