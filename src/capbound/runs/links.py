"""A built-in channel with memory, as a point of the parameters sets it up."""

from capbound import channels
from capbound.core.link import ChannelWithMemory
from capbound.params.links import LinkPoint, link_setup
from capbound.params.reader import Params


class BuiltinLink:
    def __init__(self, params: Params, point: LinkPoint) -> None:
        self.params, self.point = params, point
        self.module, self.setup = channels.family(point.channel), link_setup(params, point)
        self.channel: ChannelWithMemory = self.module.channel(self.setup, point.snr_db)
