"""Method `ndt`: the paper's estimate of the dual bound."""

from dataclasses import replace

from capbound.core.channel import Channel
from capbound.core.result import Result
from capbound.learning import checks
from capbound.learning.evaluation import summarise
from capbound.learning.session import Session
from capbound.ndt.fast import FastGame
from capbound.ndt.game import Game, is_through_channel
from capbound.ndt.paper import play_paper
from capbound.ndt.settings import Fast, Paper
from capbound.ndt.vector import VectorGame


def ndt(session: Session, channel: Channel, settings: Fast | Paper) -> Result:
    """Play the game, then evaluate on fresh samples.

    The last training batch would do as an estimate, but its maximum over noisy values reads high.
    """
    game: Game
    if isinstance(settings, Paper):
        game, p, warnings = play_paper(session, channel, settings), None, []
    else:
        planar = channel.inputs.shape[1] > 1 and is_through_channel(channel, settings)
        game = fast = (VectorGame if planar else FastGame)(session, channel, settings)
        fast.play()
        warnings, p = checks.critic_not_converged(fast.tune(), "Raise ndt.fast.max_tuning."), fast.p
    result = summarise("ndt", channel.inputs, game.excess, game.evaluate(settings.samples), p)
    q = game.transformer
    return replace(result, atoms=q.atoms, atom_weights=q.atom_weights, warnings=warnings)
