"""Profile `paper`: hands any channel to `capbound.paper`, and makes a result of what comes back."""

from dataclasses import asdict, replace
from typing import Any

from capbound.core.channel import Channel, Differentiable, NormCost
from capbound.core.result import Result
from capbound.estimators.learning.evaluation import summarise
from capbound.estimators.learning.pool import try_out
from capbound.estimators.learning.session import Session
from capbound.estimators.ndt.settings import Paper
from capbound.estimators.ndt.transformers import confine, squash
from capbound.paper import divergences, plane  # noqa: F401 (loaded by name; a digest must cover them)
from capbound.paper.algorithm import Hyperparameters
from capbound.paper.channels import ChannelModel
from capbound.paper.estimate import run_as_printed


def as_printed(session: Session, channel: Channel, settings: Paper) -> Result:
    """`upper` is from fresh samples, and has the best γ for the learned q."""
    try_out(channel, session.rng)
    hyperparameters = Hyperparameters(**settings.model_dump())
    run = run_as_printed(model_of(channel), hyperparameters, session.rng, session.steps)
    session.history.extend(run.game.history)
    result = summarise("ndt", channel.inputs, channel.excess(), run.divergences, None)
    if (atoms := run.atoms) is not None:
        if channel.region is not None and not (run.settings.normalise and channel.cost):
            atoms = channel.region.project(atoms)  # they were rounded
        result = replace(result, atoms=atoms, atom_weights=run.atom_weights)
    note = f"The paper reports the last training batch, which read {run.game.history[-1]:.4f} nats."
    ran = {"ndt": asdict(run.settings)}
    return replace(result, variant=run.variant, notes=[note], parameters=ran)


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
