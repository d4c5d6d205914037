"""The exact dual bound of each q that was learned along a sweep."""

from capbound import store
from capbound.exact.audit import Audit, audit
from capbound.params.schema import Params, methods


def run(params: Params, sweep: str) -> None:
    rows = []
    for level in params.levels(sweep):
        channel, law = params.channel(sweep, level), params.law(sweep, level)
        for method in methods(sweep):
            for result in store.read_runs(store.run_folder(sweep, method, level) / "result.json"):
                if exact := audit(result, channel, law, params.exact.fineness):
                    run = {"level": level, "method": method, "seed": result.seed}
                    rows.append(run | exact._asdict())
    store.write_csv(store.audit_file(sweep), rows, ["level", "method", "seed", *Audit._fields])
