"""Print the results in brief. `make` ends with this; it has no output, so DVC does not run it."""

import textwrap
from pathlib import Path

from rich import box
from rich.console import Console
from rich.table import Table

from capbound.channels import REFINED
from capbound.methods import METHODS
from capbound.params.reader import Params
from capbound.pipeline import certified, environments, store
from capbound.pipeline.points import tell

ERROR = "{mae:.4f} ({worst:+.4f})"
TOLD = Path(".dvc/tmp/environments.json")


def run(params: Params) -> None:
    summary = store.read_json(store.SUMMARY)
    estimates = [name for name in METHODS.columns() if any(name in r for r in summary.values())]
    table = Table("sweep", "points", *estimates, "warned", box=box.SIMPLE_HEAD)
    table.title = "Error against the grid's capacity, in nats: mean absolute (worst)"
    table.caption = f"{REFINED}: against the capacity for a continuous input"
    for sweep, row in summary.items():
        errors = (ERROR.format(**row[name]) if name in row else "" for name in estimates)
        table.add_row(sweep, str(row["points"]), *errors, str(row["warned"]))
    Console(width=40 + 20 * max(len(estimates), 3)).print(table)
    for name in METHODS:
        if variants := {row.get(f"{name}_variant") for row in summary.values()} - {None}:
            print(f"{name}: {'; '.join(sorted(variants))}.", end=" ")
    print(f"The paper's algorithm as printed: {store.AS_PRINTED}")
    for finding in certified.findings() if certified.TABLE.exists() else ():
        print(textwrap.fill(finding, 100, subsequent_indent="  "))
    for name, record in store.read_json(store.DRAWN).items():
        tell(f"figures/{name}", record["left_out"])
    if found := environments.untold(store.RESULTS.rglob("*.json"), params.run.device, TOLD):
        print(
            f"Some results were made in another environment. {environments.in_words(found)} That "
            "retrains nothing; `make verify` checks them here."
        )
    print("Neural values are estimates, not proven bounds. Tables: results/  Figures: figures/")
