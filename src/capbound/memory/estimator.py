"""Method `memory`: both sides of the capacity, with or without feedback."""

from copy import deepcopy
from dataclasses import replace
from functools import partial
from statistics import fmean

import numpy as np
from scipy.special import stdtrit
from torch import Tensor

from capbound.core.arrays import Floats
from capbound.core.dual import most_entropy, tilt
from capbound.core.link import ChannelWithMemory
from capbound.core.result import Caveat, Result
from capbound.learning import caveats
from capbound.learning.evaluation import TAIL, standard_error
from capbound.learning.session import Session, array, tensor
from capbound.memory import checks, game
from capbound.memory.achievable import achieved, meet_budget, train_decoder
from capbound.memory.alignment import MAX_WINDOW, look
from capbound.memory.bench import Bench
from capbound.memory.measure import EDGE, score, until_precise
from capbound.memory.player import Player, first_multiplier
from capbound.memory.policy import Policy, Value
from capbound.memory.process import Process
from capbound.memory.sequences import CHUNK, Blocks
from capbound.memory.settings import Memory

CLEAR_WIN = 0.018  # nats
EXAMPLE = 80  # uses of the learned process that a result keeps, for its plot


def memory(session: Session, link: ChannelWithMemory, feedback: bool, settings: Memory) -> Result:
    bench, process, first = _prepare(session, link, feedback, settings)
    even = game.play(session, bench, process, first, settings)
    # A rematch only serves Q, and the lower side changes the policy to meet the budget.
    rates, independent, p = _lower(
        session, bench, learned := deepcopy(process), first.gamma > 0, settings
    )
    best, gamma, climb = _contest(session, bench, process, first, even, settings)
    duals, gamma, warnings = _upper(session, bench, (learned, first.gamma), (best, gamma), settings)
    warnings += checks.unsettled(climb)

    limit = most_entropy(link.excess)
    upper, lower = (float(np.clip(values.mean(), 0, limit)) for values in (duals, rates))
    reach = [float(stdtrit(len(v) - 1, 1 - TAIL) * standard_error(v)) for v in (rates, duals)]
    blocks = bench.run(learned, 256, 2 * EDGE)
    sent, ratios = blocks.sent[CHUNK:].flatten(), score(learned, blocks).log_ratio[CHUNK:].flatten()
    result = Result(
        method="memory",
        upper=upper,
        upper_se=float(standard_error(duals)),
        lower=lower,
        lower_se=float(standard_error(rates)),
        interval=(max(lower - reach[0], 0.0), min(max(upper + reach[1], lower + reach[0]), limit)),
        independent=max(float(independent.mean()), 0.0),
        independent_se=float(standard_error(independent)),
        gamma=gamma / float(-link.excess.min() or 1.0),
        inputs=link.inputs[:, 0] if link.inputs.shape[1] == 1 else link.inputs,
        probabilities=p,
        divergences=array(
            sent.bincount(ratios, len(p)) / sent.bincount(minlength=len(p)).clamp(min=1)
        ),
        excess_costs=link.excess,
        process=learned.to_dict()
        | {
            "complex": link.complex_inputs,
            "delay": bench.delay,
            "example": blocks.sent[-EXAMPLE:, 0].tolist(),
        },
    )
    warnings += checks.bracket(result) + caveats.samples(result, "Raise memory.max_evaluations.")
    notes = []
    if bench.delay:
        when = "late" if bench.delay > 0 else "early"
        notes.append(f"The output starts {abs(bench.delay)} uses {when}, and was moved into step.")
    if upper < lower and "upper_below_lower" not in {caveat.code for caveat in warnings}:
        notes.append("`upper` lies below `lower` by less than their sampling error.")
    return replace(result, warnings=warnings, notes=notes)


def _prepare(
    session: Session, link: ChannelWithMemory, feedback: bool, settings: Memory
) -> tuple[Bench, Process, Player]:
    """Align the link, and fit both predictors to independent inputs."""
    p = tilt(np.zeros(len(link.inputs)), link.excess)
    seen = look(link, p, session.rng)
    delay = 0 if feedback else seen.first  # what has not come back yet cannot be moved
    window = max(settings.window, min(seen.last - delay + 4, MAX_WINDOW))
    centred = link.inputs - p @ link.inputs
    spread = np.sqrt(p @ centred**2)
    points = tensor(centred / np.where(spread > 1e-9 * np.abs(link.inputs).max(0), spread, np.inf))
    excess = tensor(link.excess / (-link.excess.min() or np.inf))
    bench = Bench(link, delay, seen.columns, points, excess, session.rng)
    log_p = tensor(np.log(np.maximum(p, 1e-30)))
    process = Process.new(points, log_p, seen.columns, feedback, window, settings.width)

    draw = partial(bench.run_independent, p, settings.chains, settings.length + CHUNK)
    _, later = bench.run_independent(p, 512, 2 * EDGE).chunks(window, EDGE)
    for name, predictor in (("channel", process.model), ("output", process.reference)):
        predictor.fit_filter(later)
        report = partial(_report, session, f"learning the {name}", settings.model_rounds)
        game.fit(predictor, draw, settings.model_rounds, settings.learning_rate, report)
    rate = max(score(process, draw()).log_ratio[CHUNK:].mean().item(), 0.01)
    value = Value(
        (points.shape[1] + len(seen.columns)) * window + 2 * settings.width, settings.width
    )
    gamma = first_multiplier(rate) if link.excess.mean() > 0 else 0.0
    return (
        bench,
        process,
        Player(process.policy, value, excess, gamma, min(1.5 * rate, 0.5), settings.policy_rate),
    )


def _contest(
    session: Session, bench: Bench, process: Process, first: Player, even: float, settings: Memory
) -> tuple[Process, float, list[float]]:
    """The best Q with the policy that a search finds against it, γ, and the search's course.

    Any Q gives a bound. So where the search beats Q clearly, Q learns from it and meets a new one.
    """
    matches = []
    for rematches in reversed(range(settings.rematches + 1)):
        winner = first.copy(game.SEARCH_RATE)
        against = replace(deepcopy(process), policy=winner.policy)
        climb = game.search(session, bench, against, winner, settings)
        matches.append((against, winner.gamma, climb))
        if not rematches or fmean(climb[-3:]) - even <= CLEAR_WIN:
            break
        even = game.play(session, bench, process, first, settings, winner)
    return min(matches, key=lambda match: fmean(match[2][-3:]))


def _upper(
    session: Session,
    bench: Bench,
    first: tuple[Process, float],
    found: tuple[Process, float],
    settings: Memory,
) -> tuple[Floats, float, list[Caveat]]:
    """The best policy's dual estimate in fresh blocks, its γ, and what speaks against the model.

    Both arguments are a process and its γ. A search can go astray, and then the first one is best.
    """
    chains, process = settings.chains // 2, first[0]

    def paid(scorer: Process, blocks: Blocks, gamma: float) -> Tensor:
        return score(scorer, blocks).log_ratio - gamma * bench.excess[blocks.sent]

    usual, blocks = (bench.run(which, chains, settings.long) for which, _ in (first, found))
    ours, theirs = (
        paid(which, some, g)[EDGE:].mean(0)
        for (which, g), some in ((first, usual), (found, blocks))
    )
    astray = standard_error(array(ours - theirs)) < (ours - theirs).mean().item()
    (best, gamma), blocks = (first, usual) if astray else (found, blocks)

    # A copy of f̂ learns this policy's blocks. It does the scoring, and its gain shows f̂'s error.
    scorer = replace(best, model=deepcopy(best.model))
    report = partial(_report, session, "checking the model", 1)
    game.fit(scorer.model, partial(bench.run, best, chains, settings.long), 1, 0.002, report)
    gain = (score(scorer, blocks).log_f - score(best, blocks).log_f)[EDGE:].mean().item()
    scorer = scorer if gain > 0 else best
    halves: list[Floats] = []

    def duals(count: int) -> Floats:
        rewards = paid(scorer, bench.run(best, count, settings.long), gamma)
        halves.append(array(rewards[EDGE:].unflatten(0, (2, -1)).mean(1)))
        return array(rewards[settings.long // 4 :].mean(0))

    values = until_precise(session, duals, settings)
    ranks, p = (
        checks.ranks(process.model, usual),
        tilt(np.zeros(len(bench.points)), bench.link.excess),
    )
    warnings = checks.poor_model(ranks, gain) + checks.long_memory(
        checks.leftover_memory(usual, ranks, process.feedback),
        checks.drift(np.hstack(halves)),
        checks.hidden_state(bench, process.model, p),
    )
    return values, gamma, warnings


def _lower(
    session: Session, bench: Bench, process: Process, binding: bool, settings: Memory
) -> tuple[Floats, Floats, Floats]:
    """In fresh blocks, the rate of the learned process and of independent inputs like its own."""
    assert isinstance(process.policy, Policy)
    if binding:
        meet_budget(bench, process, process.policy)
    counts = (
        bench.run(process, 256, 4 * EDGE)
        .sent[EDGE:]
        .flatten()
        .bincount(minlength=len(bench.points))
    )
    p = tilt(np.log(array(counts) + 1e-3), bench.link.excess)
    draw, log_p = partial(bench.run_independent, p), tensor(np.log(np.maximum(p, 1e-30)))
    decoder = train_decoder(
        session, process, draw, log_p, settings, (2 * settings.decoder_rounds + 2) // 3
    )
    independent, _ = achieved(session, bench, process, decoder, draw, log_p, settings)
    draw = partial(bench.run, process)
    decoder = train_decoder(
        session, process, draw, None, settings, settings.decoder_rounds, decoder
    )
    rates, p = achieved(session, bench, process, decoder, draw, None, settings)
    return rates, independent, p


def _report(session: Session, phase: str, total: int, done: int) -> None:
    session.report(phase, done, total)
