"""Print the default method of a user's simulator. pipeline/points.py runs this, not DVC."""

import json

from capbound.core.channel import Channel
from capbound.core.method import DEFAULT
from capbound.files.simulator import load_channel
from capbound.methods import METHODS
from capbound.params.reader import Params


def run(params: Params, file: str, function: str, value: str) -> None:
    channel = load_channel(file, function, json.loads(value))
    has_grid = not isinstance(channel, Channel) or channel.has_grid
    method = METHODS.choose(DEFAULT, not isinstance(channel, Channel), has_grid=has_grid)
    print(f"\ncapbound: {method.name}")
