"""Method `ndt`: the paper's estimate of the dual bound."""

from dataclasses import replace

from capbound.core.channel import Channel
from capbound.core.result import Result
from capbound.estimators.learning import checks
from capbound.estimators.learning.evaluation import summarise
from capbound.estimators.learning.session import Session
from capbound.estimators.ndt.autograd import through_autograd
from capbound.estimators.ndt.fast import FastGame
from capbound.estimators.ndt.game import is_through_channel
from capbound.estimators.ndt.paper import as_printed
from capbound.estimators.ndt.settings import Fast, Paper
from capbound.estimators.ndt.vector import VectorGame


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
    if isinstance(settings, Paper):
        result, _, last_batch = as_printed(session, channel, settings)
        note = f"The paper reports the last training batch, which read {last_batch:.4f} nats."
        return replace(result, notes=[note])
    planar = channel.inputs.shape[1] > 1 and is_through_channel(channel, settings)
    game = (VectorGame if planar else FastGame)(session, channel, settings)
    game.play()
    warnings = checks.critic_not_converged(game.tune(), "Raise ndt.fast.max_tuning.")
    result = summarise("ndt", channel.inputs, game.excess, game.evaluate(settings.samples), game.p)
    q = game.transformer
    result = replace(result, atoms=q.atoms, atom_weights=q.atom_weights)
    return replace(result, variant=settings.variant(), warnings=warnings)
