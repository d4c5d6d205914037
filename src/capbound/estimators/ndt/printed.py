"""Profile `paper`: hands any channel to `capbound.paper`, and makes a result of what comes back."""

from collections.abc import Iterator
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from capbound.core.channel import Channel, Differentiable, NormCost
from capbound.core.guarantee import DISCRETE_ROWS, is_discrete
from capbound.core.phases import Phase, evaluating
from capbound.core.result import Result
from capbound.estimators.learning.evaluation import summarise
from capbound.estimators.learning.pool import try_out
from capbound.estimators.learning.session import Session
from capbound.estimators.ndt.settings import Paper
from capbound.estimators.ndt.transformers import confine, squash
from capbound.estimators.ndt.variants import load_parts
from capbound.paper import divergences, plane  # noqa: F401 (loaded by name; a digest must cover them)
from capbound.paper.algorithm import Hyperparameters
from capbound.paper.channels import ChannelModel
from capbound.paper.estimate import run_as_printed

PLAIN = "The quick evaluation does not fit here, so every sample passed your critic."


def as_printed(session: Session, channel: Channel, settings: Paper) -> Result:
    """Run Algorithm 1 as printed.

    `upper` is from fresh samples, at the best γ for the learned q.
    """
    given = settings.model_dump()
    own = load_parts(given)
    try_out(channel, session.rng)
    refuse_discrete(channel, session.rng)
    names: dict[str, Any] = {key: str(given[key]) for key in own}
    hyperparameters = Hyperparameters(**given | names)

    def progress(title: str, steps: int) -> Iterator[int]:
        """The paper's folder imports nothing of ours, and names its phases by their titles."""
        return session.steps(evaluating() if title == "evaluating" else Phase(title), steps)

    run = run_as_printed(model_of(channel), hyperparameters, session.rng, progress, own)
    session.history.extend(run.game.history)
    result = summarise("ndt", channel.inputs, channel.excess(), run.divergences, None)
    if (atoms := run.atoms) is not None:
        if channel.region is not None and not (run.settings.normalise and channel.cost):
            atoms = channel.region.project(atoms)  # they were rounded
        result = replace(result, atoms=atoms, atom_weights=run.atom_weights)
    last = run.game.history[-1]
    notes = [f"The paper reports the last training batch, which read {last:.4f} nats."]
    if "critic" in own and settings.quick and not run.settings.quick:
        notes.append(PLAIN)
    ran = {"ndt": asdict(run.settings)}
    return replace(result, variant=run.variant, last_batch=last, notes=notes, parameters=ran)


def refuse_discrete(channel: Channel, rng: np.random.Generator) -> None:
    """Raise a `ValueError` if the output, or a column of it that varies, takes few values.

    The transformer's q has a density. The divergence of point masses from it is infinite, and the
    critic would report whatever it had reached.
    """
    y = channel.sample(rng.choice(channel.inputs, DISCRETE_ROWS), rng)
    if is_discrete(y) or any(is_discrete(column[:, None]) for column in y.T if np.ptp(column)):
        raise ValueError(
            "the printed algorithm needs a continuous output, and this one is discrete: use the "
            "method mixture"
        )


def model_of(channel: Channel) -> ChannelModel:
    def last_layer(s: Any) -> Any:
        return confine(squash(s, channel.region), channel.region)

    sample, cost = channel.sample, channel.cost
    return ChannelModel(
        channel.inputs,
        channel.excess(),
        sample,
        (sample.noise, sample.transmit) if isinstance(sample, Differentiable) else None,
        last_layer,
        cost.degree if isinstance(cost, NormCost) else None,
        channel.budget or 1.0,
        channel.is_complex,
    )
