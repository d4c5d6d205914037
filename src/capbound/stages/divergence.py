"""The divergence example of Fig. 1."""

from capbound import store
from capbound.bounds.gaussian import gaussian_divergence
from capbound.neural.example import divergence_example
from capbound.neural.session import open_session
from capbound.params.schema import Params


def run(params: Params) -> None:
    settings = params.divergence
    with open_session(params.seed, params.device) as session:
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
