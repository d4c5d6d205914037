"""The exact dual bound of each q that was learned along a sweep."""

from capbound.exact.audit import Audit, audit
from capbound.exact.settings import Exact
from capbound.methods import METHODS
from capbound.params.reader import Params
from capbound.pipeline import store
from capbound.runs.builtin import Family


def run(params: Params, sweep: str) -> None:
    family, fineness, rows = Family(params, sweep), params.section(Exact, "exact").fineness, []
    for level in family.levels:
        channel, law = family.channel(level), family.law(level)
        for method in (m.name for m in METHODS.of_sweep(sweep)):
            for result in store.read_point(store.run_folder(sweep, method, level)):
                if exact := audit(result, channel, law, fineness):
                    run = {"level": level, "method": method, "seed": result.seed}
                    rows.append(run | exact._asdict())
    store.write_csv(store.audit_file(sweep), rows, ["level", "method", "seed", *Audit._fields])
