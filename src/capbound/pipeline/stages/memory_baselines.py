"""What is known of each point with memory: an interval for its capacity, and the rate of
independent inputs."""

from capbound.bounds.known import known_values
from capbound.params.links import BuiltinLink, LinkPoint
from capbound.params.reader import Params
from capbound.pipeline import store
from capbound.writing import write_json


def run(params: Params) -> None:
    rows = []
    for name in params.at("memory_points"):
        point = params.section(LinkPoint, "memory_points", name)
        link = BuiltinLink(params, point)
        known = known_values(link.module, link.setup, point.snr_db, point.feedback)
        values = {key: round(value, store.DIGITS) for key, value in known._asdict().items()}
        rows.append({"point": name, "title": link.module.TITLE, **point.model_dump(), **values})
    write_json(store.RESULTS / "memory_baselines.json", {"points": rows})
