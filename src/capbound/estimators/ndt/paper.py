"""Profile `paper`: Algorithm 1 as printed, inside a golden-section search over γ."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from capbound.core.channel import Channel
from capbound.core.result import Result
from capbound.estimators.learning.evaluation import summarise
from capbound.estimators.learning.pool import validation_pool
from capbound.estimators.learning.session import Session
from capbound.estimators.ndt.plain import PaperGame
from capbound.estimators.ndt.quick import QuickGame
from capbound.estimators.ndt.settings import Paper


class Printed(NamedTuple):
    result: Result  # on fresh samples, with the best γ for the learned q
    search_gamma: float  # of the game that the search chose
    last_batch: float  # F̂(γ) + γP at that game's last step, which the paper reports


def as_printed(session: Session, channel: Channel, settings: Paper) -> Printed:
    """Learn q as the paper does, and then estimate its dual bound on fresh samples."""
    game = play_paper(session, channel, settings)
    result = summarise("ndt", channel.inputs, game.excess, game.evaluate(settings.samples), None)
    game.freeze()
    q = game.transformer
    result = replace(result, variant=settings.variant(), atoms=q.atoms, atom_weights=q.atom_weights)
    return Printed(result, game.gamma, session.history[-1])


def play_paper(session: Session, channel: Channel, settings: Paper) -> PaperGame:
    """Eq. (2), C = min over γ ≥ 0 of [F(γ) + γP]: a golden-section search, with a game for each γ.

    A channel without a cost takes one game, at γ = 0.

    Returns:
        The game whose last step had the least F̂(γ) + γP.
    """
    is_scalar = validation_pool(channel, 0, session.rng).y.shape[1] == 1
    kind = QuickGame if settings.quick and is_scalar else PaperGame
    games: list[PaperGame] = []

    def bound_at(gamma: float) -> float:
        games.append(kind(session.aside(f"γ = {gamma:.3f}"), channel, settings, gamma))
        games[-1].play()
        return games[-1].session.history[-1]

    if channel.cost is None:
        bound_at(0.0)
    else:
        golden_section(bound_at, settings.gamma_min, settings.gamma_max, settings.gamma_trials)
    best = min(games, key=lambda game: game.session.history[-1])
    session.history.extend(best.session.history)
    return best


def golden_section(f: Callable[[float], float], low: float, high: float, trials: int) -> float:
    """The minimiser of f, in exactly `trials` calls. SciPy's search wants a bracket of three."""
    ratio = (math.sqrt(5) - 1) / 2
    left, right = high - ratio * (high - low), low + ratio * (high - low)
    f_left, f_right = f(left), f(right)
    for _ in range(trials - 2):
        if f_left < f_right:
            high, right, f_right = right, left, f_left
            left = high - ratio * (high - low)
            f_left = f(left)
        else:
            low, left, f_left = left, right, f_right
            right = low + ratio * (high - low)
            f_right = f(right)
    return left if f_left < f_right else right
