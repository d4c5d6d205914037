import pytest
from hypothesis import settings

from capbound.pipeline.process import prepare

prepare()  # the tests run side by side, and pytest's workers inherit these settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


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
