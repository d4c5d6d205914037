"""Print the results in brief. `make` ends with this; it writes nothing, so DVC does not run it."""

from rich import box
from rich.console import Console
from rich.table import Table

from capbound.params.reader import Params
from capbound.params.sweeps import REFINED
from capbound.pipeline import store
from capbound.pipeline.columns import ESTIMATES


def run(params: Params) -> None:
    table = Table(
        "sweep",
        "points",
        *ESTIMATES,
        "warned",
        box=box.SIMPLE_HEAD,
        title="Error against the grid's capacity, in nats: mean absolute (worst)",
        caption=f"{REFINED}: against the capacity for a continuous input",
    )
    for sweep, row in store.read_json(store.RESULTS / "summary.json").items():
        errors = (
            "{mae:.4f} ({worst:+.4f})".format(**row[name]) if name in row else ""
            for name in ESTIMATES
        )
        table.add_row(sweep, str(row["points"]), *errors, str(row["warned"]))
    Console(width=100).print(table)
    print("Neural values are estimates, not proven bounds. Tables: results/  Figures: figures/")
