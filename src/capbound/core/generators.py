"""The global random generators of NumPy, Python and PyTorch, which many simulators draw from."""

import random
import sys
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np


@contextmanager
def global_generators(seed: np.random.SeedSequence) -> Iterator[None]:
    """Seed them for the block, and then put their states back.

    PyTorch's only if it is loaded, and those of its GPUs only if they are in use.
    """
    torch = sys.modules.get("torch")
    of_numpy, of_python = np.random.get_state(legacy=False), random.getstate()  # noqa: NPY002
    of_torch = torch and torch.get_rng_state()
    cuda = torch.cuda if torch and torch.cuda.is_initialized() else None
    of_cuda = cuda and cuda.get_rng_state_all()
    # All three are Mersenne twisters, so one seed would give them the same stream.
    words = seed.generate_state(12)[-3:].tolist()
    try:
        np.random.seed(words[0])  # noqa: NPY002
        random.seed(words[1])
        if torch:
            torch.default_generator.manual_seed(words[2])
        if cuda:
            cuda.manual_seed_all(words[2])
        yield
    finally:
        np.random.set_state(of_numpy)  # noqa: NPY002
        random.setstate(of_python)
        if torch:
            torch.set_rng_state(of_torch)
        if cuda:
            cuda.set_rng_state_all(of_cuda)


def seed_of(rng: np.random.Generator) -> np.random.SeedSequence:
    """The seed that a generator was made from. Reading it draws nothing."""
    seed = rng.bit_generator.seed_seq
    assert isinstance(seed, np.random.SeedSequence)
    return seed
