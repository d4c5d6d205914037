"""What a method reports when it is given only a share of its steps and samples."""

from math import ceil

from capbound.core.result import Result
from capbound.learning.session import open_session
from capbound.mixture.estimator import mixture
from capbound.mixture.settings import Mixture
from capbound.ndt.estimator import ndt
from capbound.ndt.settings import Fast, Paper
from capbound.runs.builtin import Family
from capbound.runs.memoryless import method_settings

EFFORT = ("samples", "steps", "max_steps", "pretraining", "tuning", "max_tuning")


def run_share(family: Family, level: float, method: str, share: float) -> Result:
    """A run of its own, evaluated on held-out samples like any other."""
    full = method_settings(family.params, method, family.section.model_dump())
    less = {key: ceil(share * value) for key, value in full.model_dump().items() if key in EFFORT}
    settings, run = full.model_copy(update=less), family.params.run
    with open_session(run.seed, run.device) as session:
        if isinstance(settings, Mixture):
            return mixture(session, family.channel(level), settings)
        assert isinstance(settings, Fast | Paper)
        return ndt(session, family.channel(level), settings)
