"""The divergence example of Fig. 1."""

from capbound.bounds.gaussian import gaussian_divergence
from capbound.learning.session import open_session
from capbound.ndt.example import divergence_example
from capbound.ndt.settings import Example
from capbound.params.reader import Params
from capbound.pipeline import store


def run(params: Params) -> None:
    settings = params.section(Example, "divergence")
    with open_session(params.run.seed, params.run.device) as session:
        points = zip(*divergence_example(session, settings), strict=True)
    rows = [
        {
            "x": round(x, 9),
            "trained": bool(trained),
            "estimate": estimate,
            "true": gaussian_divergence(x, settings.mean, settings.deviation),
        }
        for x, trained, estimate in points
    ]
    store.write_csv(store.RESULTS / "divergence.csv", rows, list(rows[0]))
