"""The paper's simulators are in paper/channels.py. This gives them the library's form."""

from capbound.core.channel import Channel, Differentiable, NormCost
from capbound.core.region import Region
from capbound.paper.channels import ChannelModel


def as_channel(model: ChannelModel, region: Region) -> Channel:
    assert model.differentiable is not None
    cost, budget = (NormCost(model.degree), model.budget) if model.degree else (None, None)
    sample = Differentiable(*model.differentiable)
    return Channel(sample, model.inputs, cost, budget, region, is_complex=model.is_complex)
