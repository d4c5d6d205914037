"""Method `ndt`: the paper's estimate of the dual bound.

For a direct transformer, the fast variant first turns the outputs into normal scores, the Gaussian
quantiles of their ranks. Ties are broken at random, which leaves the capacity as it is.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch
from torch import Tensor

from capbound.core.arrays import Floats
from capbound.core.channel import Channel, Differentiable, NormCost, Through
from capbound.core.generators import global_generators
from capbound.core.region import Region
from capbound.core.result import Result
from capbound.core.simulator import Simulator
from capbound.estimators.learning import checks
from capbound.estimators.learning.evaluation import summarise
from capbound.estimators.learning.session import Session, tensor
from capbound.estimators.ndt.fast import FastGame, VectorGame
from capbound.estimators.ndt.printed import as_printed
from capbound.estimators.ndt.settings import Fast, Paper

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


# ---- A user's simulator that is written in PyTorch, as a channel that gradients pass through


@dataclass(frozen=True)
class Seeded:
    """The simulator draws its own noise, so what stands for the noise is a seed for the call."""

    simulator: Simulator
    session: Session

    def noise(self, n: int, rng: np.random.Generator) -> Floats:
        return np.tile(rng.integers(2**24, size=2).astype(float), (n, 1))  # exact in float32

    def transmit(self, x: Any, noise: Any, xp: Any) -> Any:
        seed = int(noise[0, 0]) * 2**24 + int(noise[0, 1])
        with global_generators(np.random.SeedSequence(seed)):
            call = self.simulator if xp is np else self.on_tensors
            return self.session.outside(call, x, np.random.default_rng([1, seed]))

    def on_tensors(self, x: Tensor, rng: np.random.Generator) -> Tensor:
        """Real columns in and out, whichever side is complex for the user."""
        with torch.enable_grad():
            # On the device and in the precision that it gets on other calls.
            user, ours = self.simulator.sample, x.device
            dtype = torch.get_default_dtype() if user.kind.tensor else torch.float64
            x = x.to(torch.empty(0).device, dtype)
            if self.simulator.guard.dtype.kind == "c":
                x = torch.view_as_complex(x.unflatten(1, (-1, 2)).contiguous())
            y = user.function(x.clone(), rng)
            real = torch.view_as_real(y.resolve_conj()) if y.is_complex() else y
            return real.reshape(len(x), -1).to(ours)


def through_autograd(session: Session, channel: Channel) -> Channel | None:
    """Return the channel with gradients through its simulator, or None if it has no useful ones."""
    simulator = channel.sample
    while isinstance(simulator, Through):
        simulator = simulator.sample
    if not isinstance(simulator, Simulator) or not simulator.sample.may_pass_gradients:
        return None
    seeded, x = Seeded(simulator, session), tensor(channel.inputs).repeat(4, 1).requires_grad_()
    try:
        y = seeded.transmit(x, seeded.noise(len(x), session.rng), torch)
        (gradient,) = torch.autograd.grad((y * torch.randn_like(y)).sum(), x)
    except Exception:  # whatever it was, the direct transformer needs no gradient
        return None
    if not gradient.isfinite().all() or not gradient.any():
        return None
    box = Region(channel.inputs.min(axis=0), channel.inputs.max(axis=0))
    sample = Differentiable(seeded.noise, seeded.transmit)
    return replace(channel, sample=sample, region=channel.region or box)
