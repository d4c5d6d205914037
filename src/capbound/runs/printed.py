"""A built-in channel that is not the paper's, for the stages that play the printed algorithm."""

from typing import Any

from capbound import channels
from capbound.estimators.ndt.printed import model_of
from capbound.paper.channels import ChannelModel


def model(name: str, level: float, setup: dict[str, Any]) -> ChannelModel:
    family = channels.family(name)
    return model_of(family.channel(family.Setup(**setup), level))
