import sys

import numpy as np
import pytest
from hypothesis import settings

from capbound.process import prepare

prepare()  # the tests run side by side, and pytest's workers inherit these settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_addoption(parser):
    about = "draw other random numbers in every test, to find those with a thin margin"
    parser.addoption("--shift-seeds", type=int, default=0, metavar="N", help=about)


def pytest_configure(config):
    """PyTorch's seeds come from NumPy's generators. Other processes keep their seeds."""
    shift, default_rng = config.getoption("shift_seeds"), np.random.default_rng

    def shifted(seed=None):
        if seed is None or isinstance(seed, np.random.Generator | np.random.BitGenerator):
            return default_rng(seed)
        return default_rng([shift, *default_rng(seed).integers(2**32, size=4)])

    if shift:
        np.random.default_rng = shifted


@pytest.fixture(autouse=True)
def seeded_torch(request):
    """Or a test's numbers would depend on which tests its worker ran before."""
    if torch := sys.modules.get("torch"):
        torch.manual_seed(request.config.getoption("shift_seeds"))


@pytest.fixture
def cli(monkeypatch, capsys):
    """Run the command line in this process: (status, stdout, stderr)."""
    from capbound.cli import app, spell_out

    def run(*words):
        with pytest.raises(SystemExit) as stop:
            app(spell_out([str(word) for word in words]), prog_name="capbound")
        return (stop.value.code, *capsys.readouterr())

    return run


def pytest_make_parametrize_id(val, argname):
    """A file's bytes make a poor name for a test, and may hold the time."""
    return argname if isinstance(val, bytes) else None
