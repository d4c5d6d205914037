"""A built-in channel that is not the paper's, for the stages that play the printed algorithm."""

from typing import Any

import numpy as np

from capbound import channels
from capbound.estimators.ndt.printed import model_of, refuse_discrete
from capbound.paper.channels import ChannelModel


def model(name: str, level: float, setup: dict[str, Any]) -> ChannelModel:
    family = channels.family(name)
    channel = family.channel(family.Setup(**setup), level)
    refuse_discrete(channel, np.random.default_rng(0))
    return model_of(channel)
