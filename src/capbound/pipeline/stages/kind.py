"""Print which kind of channel a user's simulator gives. pipeline/points.py runs this, not DVC."""

import json

from capbound.core.link import ChannelWithMemory
from capbound.files.simulator import load_channel
from capbound.params.reader import Params


def run(params: Params, file: str, function: str, value: str) -> None:
    if isinstance(load_channel(file, function, json.loads(value)), ChannelWithMemory):
        print("\ncapbound: with memory")
