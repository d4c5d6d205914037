"""The dual bound as a game: policies climb the mean of D(f̂ ‖ Q), while Q follows their outputs.

At its equilibrium the first policy achieves the capacity, and no policy gains against Q.
"""

from collections.abc import Callable
from dataclasses import replace
from statistics import fmean

import torch
from torch import Tensor, nn

from capbound.learning.session import Session
from capbound.learning.training import Adam
from capbound.memory.actor_critic import QUICK, ActorCritic, Pace
from capbound.memory.aligned import AlignedChannel
from capbound.memory.predictors import Prediction, Predictor
from capbound.memory.process import Process
from capbound.memory.sequences import CHUNK, Blocks, Uses
from capbound.memory.settings import Memory

FIRST_BONUS = 0.03
CHALLENGED = 4  # one chain in this many is the challenger's
CHALLENGER_RATE, CHALLENGER_PACE = 0.003, Pace(elapsed=0.3, caution=0.3, bonus=0.02)
CHALLENGER_JOINS = 0.2
REMATCH = 0.6  # the part of the schedule that a rematch starts from
AVERAGING = 0.005  # of Q's weights: an error in Q costs `upper` in first order
SEARCH_RATE, SEARCH_CAUTION, SEARCH_BONUS = 0.006, 0.05, 0.002  # no setting can blind the search


def fit(
    session: Session,
    phase: str,
    predictor: Predictor,
    draw: Callable[[], Blocks],
    rounds: int,
    rate: float,
) -> None:
    """Maximum likelihood, on new blocks in each round."""
    optimiser = Adam(predictor, rate, clip=1.0)
    for done in range(rounds):
        blocks = draw()
        for index, (uses, predicted) in enumerate(predictor.follow(blocks)):
            if index:  # the start of a block is not typical
                elapsed = (done + index * CHUNK / len(blocks.sent)) / rounds
                optimiser.step(-predicted.log_probability(uses).mean(), elapsed)
        session.report(phase, done + 1, rounds)


class Team(nn.Module):
    """Two policies side by side. The second has the last `few` chains."""

    def __init__(self, first: nn.Module, second: nn.Module, few: int) -> None:
        super().__init__()
        self.first, self.second, self.few = first, second, few

    def forward(self, features: Tensor) -> Tensor:
        return torch.cat([self.first(features[: -self.few]), self.second(features[-self.few :])], 1)


def play(
    session: Session,
    aligned: AlignedChannel,
    process: Process,
    first: ActorCritic,
    settings: Memory,
    winner: ActorCritic | None = None,
) -> float:
    """Train the first policy and both predictors. Returns the policy's last dual estimate.

    The first policy is slow to go where it has seldom been, and that is where Q can be beaten. So
    a bold copy, tied to it by a spring, takes some of the chains, and Q learns from those too. In
    a rematch, the `winner` of a search takes that part.
    """
    rounds, few = settings.game_rounds, settings.chains // CHALLENGED
    modeller = Adam(process.model, settings.learning_rate / 2, clip=1.0)
    follower = Adam(
        process.reference, settings.learning_rate / 2, QUICK, averaging=AVERAGING, clip=1.0
    )
    challenger, means = None, list[float]()
    for done in range(int(REMATCH * rounds) if winner else 0, rounds):
        if challenger is None and done >= CHALLENGER_JOINS * rounds:
            challenger = (winner or first).copy(CHALLENGER_RATE, anchor=first.policy)
        policy = Team(first.policy, challenger.policy, few) if challenger else first.policy
        blocks = aligned.run(
            replace(process, policy=policy), settings.chains, settings.length + CHUNK
        )
        for player in filter(None, (first, challenger)):
            player.begin_round()
        ours, theirs, gains = None, None, []
        caution, bonus = _last_pace(means[-1] if means else 0.0, blocks)
        for index, uses in enumerate(blocks.chunks(process.window)):
            learning = index % 2 != done % 2  # f̂ needs fewer steps than Q, whose target moves
            with torch.set_grad_enabled(learning):
                f = process.model(uses, ours)
            q = process.reference(uses, theirs)
            ours, theirs = f.carry, q.carry
            if not index:
                continue
            elapsed = (done + (index - 1) * CHUNK / settings.length) / rounds
            climb = _climber(process, uses, f, q)
            pace = Pace(
                elapsed, _fall(1.0, caution, 2 * elapsed), _fall(FIRST_BONUS, bonus, 1.5 * elapsed)
            )
            gains.append(climb(first, slice(-few if challenger else None), pace))
            if challenger:
                climb(challenger, slice(-few, None), CHALLENGER_PACE)
            if learning:
                modeller.step(-f.log_probability(uses).mean(), elapsed)
            follower.step(_cross_entropy(f, q, uses), elapsed)
        means.append(fmean(gains))
        session.history.append(means[-1])
        session.report("playing the game", done + 1, rounds)
    follower.use_average()
    return fmean(means[-6:])


def search(
    session: Session,
    aligned: AlignedChannel,
    process: Process,
    player: ActorCritic,
    settings: Memory,
) -> list[float]:
    """The best policy against a frozen Q. Returns the dual estimate in each round."""
    rounds, means = settings.search_rounds, []
    for done in range(rounds):
        blocks, gains = aligned.run(process, settings.chains, settings.length + CHUNK), []
        player.begin_round()
        with torch.no_grad():
            chunks = list(process.predictions(blocks))[1:]
        for index, chunk in enumerate(chunks):
            elapsed = (done + index / len(chunks)) / rounds
            pace = Pace(elapsed, SEARCH_CAUTION / (2 * player.scale), SEARCH_BONUS * (1 - elapsed))
            gains.append(_climber(process, *chunk)(player, slice(None), pace))
        means.append(fmean(gains))
        session.report("searching for a better policy", done + 1, rounds)
    return means


def _climber(
    process: Process, uses: Uses, f: Prediction, q: Prediction
) -> Callable[[ActorCritic, slice, Pace], float]:
    """A function that lets a player take a step on its own chains."""
    with torch.no_grad():
        parts = (uses.past_x, uses.past_y, f.states, q.states)
        state = torch.cat(parts, -1)
        seen = (process.features(*parts)[:-1], state, uses.sent, uses.log_p_sent, f.divergence(q))

    def climb(player: ActorCritic, chains: slice, pace: Pace) -> float:
        features, state, sent, log_p_sent, rewards = (part[:, chains].detach() for part in seen)
        return player.climb(features, state, sent, log_p_sent, rewards, pace)

    return climb


def _last_pace(rate: float, blocks: Blocks) -> tuple[float, float]:
    """The caution and the bonus that the first policy ends with.

    Where outputs tell little of the inputs, longer steps are safe (Matz and Duhamel 2004). The
    bonus picks, among policies that Q cannot tell apart, a random one, which is easier to decode.
    """
    rate = min(max(rate, 0.0), 2.0)
    told = min(rate / max(-blocks.log_p_sent.mean().item(), 1e-3), 1.0)
    return max(told, 0.3), 0.005 + 0.005 * rate**2 + min(0.04 * rate, 0.011) * (1 - told)


def _fall(start: float, end: float, elapsed: float) -> float:
    return start * (end / start) ** min(elapsed, 1)


def _cross_entropy(f: Prediction, q: Prediction, uses: Uses) -> Tensor:
    """Q's loss. For discrete outputs, f̂'s law stands in for the sample, which is less noisy."""
    if any(len(law.means) for law in f.laws):
        return -q.log_probability(uses).mean()
    pairs = zip(f.laws, q.laws, strict=True)
    terms = [-(ours.log_atoms.detach().exp() * theirs.log_atoms).sum(0) for ours, theirs in pairs]
    return torch.stack(terms).sum(0).mean()
