"""The divergence example of Fig. 1, as printed."""

from capbound.estimators.learning.session import open_session
from capbound.estimators.ndt.example import example_as_printed
from capbound.estimators.ndt.settings import Example
from capbound.params.printed import read_printed
from capbound.params.reader import Params
from capbound.pipeline import store
from capbound.pipeline.stages.divergence import write_example


def run(params: Params) -> None:
    section = read_printed(params, "seed", "device", "ndt")
    with open_session(section.seed, section.device) as session:
        found = example_as_printed(session, section.ndt)
    write_example(store.EXAMPLE_AS_PRINTED, Example(), *found)
