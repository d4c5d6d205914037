"""Draw sequences from the input process that a result holds."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from capbound.core.arrays import Floats
from capbound.core.link import ChannelWithMemory, Step
from capbound.core.result import Result
from capbound.estimators.learning.session import open_session
from capbound.estimators.memory.process import Process


def draw(
    result: Result, blocks: int, length: int, seed: int, link: ChannelWithMemory | None
) -> NDArray[Any] | tuple[NDArray[Any], Floats]:
    if result.process is None:
        raise ValueError("only the result for a channel with memory has a process to draw from")
    if blocks < 1 or length < 1:
        raise ValueError(f"blocks and length must be positive, not {blocks} and {length}")
    inputs, outputs = result.inputs.reshape(len(result.inputs), -1), list[Floats]()
    if link is not None and not np.array_equal(link.inputs, inputs):
        raise ValueError("this channel has other inputs than the one that the process was made for")
    with open_session(seed, "cpu") as session:
        process = Process.from_dict(result.process)
        link = link and link.called_through(session.outside)
        if not process.feedback:
            x = inputs[process.draw(blocks, length)[0].T.numpy()]
            y = None if link is None else link.sample(x, session.rng)
        elif link is None:
            raise ValueError("a process with feedback needs its channel: pass link=")
        else:
            run = process.run_with_feedback(_recorded(link, outputs), blocks, length, session.rng)
            x = inputs[run.sent.T.numpy()]
            y = np.stack(outputs, axis=1)
    sent = np.ascontiguousarray(x, float).view(complex if result.process["complex"] else float)
    return sent if y is None else (sent, y)


def _recorded(link: ChannelWithMemory, outputs: list[Floats]) -> ChannelWithMemory:
    connect = link.require_steps()

    def recording(n: int, rng: np.random.Generator) -> Step:
        step = connect(n, rng)

        def use(x: Floats) -> Floats:
            outputs.append(step(x))
            return outputs[-1]

        return use

    return replace(link, connect=recording)
