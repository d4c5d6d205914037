"""`make setup` on a machine that is not ready for it. Nothing is downloaded."""

import os
import shutil
import subprocess
import sys
import venv

import pytest

from tests.pipeline.project import ROOT

# A project that pip can install with no index: its own backend hands over a ready wheel.
PYPROJECT = '[build-system]\nrequires = []\nbuild-backend = "backend"\nbackend-path = ["."]\n'
BACKEND = """import zipfile
def build_editable(folder, *settings):
    with zipfile.ZipFile(f"{folder}/empty-1-py3-none-any.whl", "w") as wheel:
        about = "Metadata-Version: 2.1\\nName: empty\\nVersion: 1"
        wheel.writestr("empty-1.dist-info/METADATA", about)
        wheel.writestr("empty-1.dist-info/WHEEL", "Wheel-Version: 1.0\\nRoot-Is-Purelib: true")
        wheel.writestr("empty-1.dist-info/RECORD", "")
    return "empty-1-py3-none-any.whl"
"""


@pytest.fixture
def setup(tmp_path):
    shutil.copy(ROOT / "Makefile", tmp_path)
    files = {"requirements.lock": "", "pyproject.toml": PYPROJECT, "backend.py": BACKEND}
    for name, text in files.items():
        (tmp_path / name).write_text(text)

    def run(python=sys.executable, startup=""):
        """`startup` is code that each Python runs first."""
        (tmp_path / "sitecustomize.py").write_text(f"import sys\n{startup}")
        changes = {"PYTHONPATH": str(tmp_path), "PIP_NO_INDEX": "1", "MAKEFLAGS": ""}
        command, environment = ["make", "setup", f"PYTHON={python}"], os.environ | changes
        done = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert (tmp_path / ".venv/installed").exists() == (done.returncode == 0)
        return done.stderr if done.returncode else "installed"

    return run


def test_it_names_a_python_that_is_missing_too_old_or_without_venv(setup):
    assert "needs Python 3.11 or later, and absent is missing" in setup("absent")
    assert "needs Python 3.11 or later" in setup(startup="sys.version_info = (3, 10, 9)")
    assert "lacks the module venv" in setup(startup="sys.modules['ensurepip'] = None")


@pytest.mark.slow
@pytest.mark.parametrize("left", ["no pip", "a Python that is gone"])
def test_it_recovers_from_a_failed_try(setup, tmp_path, left):
    if left == "no pip":
        venv.create(tmp_path / ".venv", symlinks=True)
        assert "lacks the module venv" in setup(startup="sys.modules['ensurepip'] = None")
    else:
        (tmp_path / ".venv/bin").mkdir(parents=True)
        (tmp_path / ".venv/bin/python").symlink_to(tmp_path / "gone")
    assert setup() == "installed"
