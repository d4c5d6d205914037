"""Method `ndt`: the paper's estimate of the dual bound.

For a direct transformer, the fast variant first turns the outputs into normal scores, the Gaussian
quantiles of their ranks. Ties are broken at random, which leaves the capacity as it is.
"""

from dataclasses import replace

from capbound.core.channel import Channel, Differentiable, NormCost
from capbound.core.result import Result
from capbound.estimators.learning import checks
from capbound.estimators.learning.evaluation import summarise
from capbound.estimators.learning.session import Session
from capbound.estimators.ndt.autograd import through_autograd
from capbound.estimators.ndt.fast import FastGame
from capbound.estimators.ndt.printed import as_printed
from capbound.estimators.ndt.settings import Fast, Paper
from capbound.estimators.ndt.vector import VectorGame

NO_GRADIENT = "No gradient passes through the channel, so the transformer is the direct one."


def ndt(session: Session, channel: Channel, settings: Fast | Paper) -> Result:
    """Estimate min_γ max_x [D(f_x ‖ q) − γ (c(x) − P)], Eqs. (2) and (3), with a learned q.

    Algorithm 1 of Häger and Agrell (2022) trains q. Each divergence is then estimated on fresh
    samples: the last training batch would do, but its maximum over noisy values reads high.

    Args:
        channel: Only its samples are seen, and their gradients if it has any.
        settings: `Paper` for the algorithm as printed, or `Fast` for its variant.
    """
    if settings.transformer == "channel":
        channel = through_autograd(session, channel) or channel
    is_blocked = settings.transformer == "channel" and not isinstance(
        channel.sample, Differentiable
    )
    if is_blocked:
        settings = settings.model_copy(update={"transformer": "direct"})
    if isinstance(settings, Paper):
        result = as_printed(session, channel, settings)
    else:
        result = fast_variant(session, channel, settings)
    return replace(result, notes=[*result.notes, NO_GRADIENT]) if is_blocked else result


def fast_variant(session: Session, channel: Channel, settings: Fast) -> Result:
    is_direct = settings.transformer == "direct"
    if is_direct or not isinstance(channel.cost, NormCost):  # which Eq. (8) needs
        settings = settings.model_copy(update={"normalise": False})
    is_planar = channel.inputs.shape[1] > 1 and not is_direct
    game = (VectorGame if is_planar else FastGame)(session, channel, settings)
    game.play()
    warnings = checks.critic_not_converged(game.tune(), "Raise ndt.fast.max_tuning.")
    result = summarise("ndt", channel.inputs, game.excess, game.evaluate(settings.samples), game.p)
    q, ran = game.transformer, {"ndt": settings.model_dump()}
    result = replace(result, atoms=q.atoms, atom_weights=q.atom_weights)
    return replace(result, variant="fast variant", warnings=warnings, parameters=ran)
