"""The digest of code, the modules that a stage can import, and the jobs that follow from both."""

import ast
import hashlib
import inspect
import os
import shutil
import subprocess
import sys
from functools import partial
from pathlib import Path

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from capbound.files.imports import imported_names
from capbound.pipeline import code
from tests.pipeline.project import ROOT, Project

SAMPLE = """
import a.b as c
@wrap(1, *rest, k=None, **more)
class A(B, metaclass=M):
    x: int = 0x10
    async def f(self, a, /, b=-1.5e3, *, c, d=2j) -> "A":
        with open(f"{a!r:>{b}} é {c:.3f}" "{{}}" f"{d=}") as g, h:
            match {**a, "k": [i async for i in b if i]}:
                case [1, *_] | A(x=None) if (y := b[1:, ::2]): return lambda: b"\\0"
        try: del a
        except* E as error: raise F from None
"""
GAMES = ("as_printed.*", "divergence_games", "remark_games.*")
OTHER_PYTHONS = [f"3.{minor}" for minor in range(11, 16) if minor != sys.version_info.minor]


def canonical(text):
    return code.canonical(ast.parse(text))


def test_the_form_is_the_same_on_every_python():
    """The digest is that of CPython 3.11.7, 3.12.1 and 3.13.0. Any other that is here is asked."""
    assert hashlib.sha256(canonical(SAMPLE).encode()).hexdigest()[:16] == "16e934f7df88449a"
    program = f"import ast\nfrom typing import Any\n{inspect.getsource(code.canonical)}\n"
    program += f"print(canonical(ast.parse({SAMPLE!a})))"
    for version in OTHER_PYTHONS:
        python, environment = shutil.which(f"python{version}"), {"PYENV_VERSION": version}
        run = partial(subprocess.run, env=os.environ | environment, capture_output=True, text=True)
        if python and run([python, "--version"]).returncode == 0:  # pyenv's shim may lead nowhere
            assert run([python, "-c", program]).stdout.strip() == canonical(SAMPLE)


@given(st.sampled_from(sorted((ROOT / "src/capbound/core").glob("*.py"))), st.randoms())
def test_comments_docstrings_and_layout_do_not_count(file, random):
    text = file.read_text(encoding="utf-8")
    tree = ast.parse(text)
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            node.body = node.body[1:] if ast.get_docstring(node) else node.body
            node.body.insert(0, ast.Expr(ast.Constant(f"Note {random.random()}")))
    lines = [line + random.choice(["", "\n", "  # why"]) for line in ast.unparse(tree).splitlines()]
    assert canonical(random.choice(["\n", "\r\n"]).join(lines)) == canonical(text)


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("x = 1", "x = 1.0"), ("x = 0", "x = False"), ("x = None", "x = 'None'"),
        ("f(a, b)", "f((a, b))"), ("x[1:]", "x[:1]"), ("{**a, b: c}", "{b: a, **c}"),
        ("def f(*, a=1, b): g", "def f(*, a, b=1): g"), ("f'{a}'", "f'{a!r}'"), ("f'{a}'", "f'a'"),
        ("if a:\n b\n c", "if a:\n b\nc"), ("if a: b\nelse: 'c'", "if a: 'c'\nelse: b"),
        ("from . import a", "from .. import a"), ("x: int", "x: float"),
        ("a - (b - c)", "a - b - c"), ("x = ''", "x = b''"),
        ("def f(): return 'a'", "def f(): return 'b'"), ("x = []", "x = ()"),
    ],
)  # fmt: skip
def test_any_change_of_meaning_counts(one, other):
    assert canonical(one) != canonical(other)


def test_imports_count_wherever_they_run(tmp_path):
    (tmp_path / "m.py").write_text(
        "import a.b\nfrom . import c\nfrom ..d import e\ndef f():\n from g import h\n"
        " import_module('i.j')\nif TYPE_CHECKING:\n import k\nelse:\n import l\n# import n\n"
    )
    found = imported_names(tmp_path / "m.py", "p.q")
    assert found == ["a.b", "p.q.c", "p.d.e", "g.h", "i.j", "l"]


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("jobs"))
    shutil.copy(ROOT / "params.yaml", project.folder)
    project.run("python", "src/stage.py", "check")
    return project


def changed_jobs(project, name, old, new):
    """Those of the stages that train."""
    path, folder = project.folder / name, project.folder / "results/jobs"
    text, before = path.read_bytes(), {job: job.read_bytes() for job in folder.glob("*.json")}
    project.edit(name, old, new)
    project.run("python", "src/stage.py", "check")
    changed = {job.stem for job, content in before.items() if job.read_bytes() != content}
    for file, content in (before | {path: text}).items():
        file.write_bytes(content)
    training = ("train.", "memory.", "point.", "table.", "rate.", "convergence.", "continuous.")
    training += ("as_printed.", "divergence_games", "remark_games.")
    return {job for job in changed if job.startswith(training) or job == "divergence"}


def named(project, *patterns):
    return {p.stem for each in patterns for p in project.folder.glob(f"results/jobs/{each}.json")}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("module", "patterns"),
    [
        ("paper/algorithm.py", ["*.ndt.*", "convergence.*", "divergence", *GAMES]),
        ("paper/divergences.py", ["*.ndt.*", "convergence.*", "divergence_games"]),
        ("paper/plane.py", ["*.ndt.*", "convergence.*", "as_printed.nlpn*"]),
        ("estimators/ndt/fast.py", ["*.ndt.*", "convergence.*"]),
        ("estimators/ndt/example.py", ["divergence"]),
        ("estimators/memory/game.py", ["memory.*", "point.memory.*"]),
        ("channels/optical.py", ["train.*.optical", "convergence.optical", "continuous.optical*"]),
        ("estimators/continuous/line.py", ["continuous.*", "point.continuous.*"]),
        ("channels/memory/post.py", ["memory.post*"]),
        ("estimators/tables/groups.py", ["table.*"]),
        ("recordings/rates/phase.py", ["rate.*"]),
        (
            "estimators/mixture/grid.py",
            ["train.*", "point.ndt.*", "point.mixture.*", "*continuous.*", "convergence.*"],
        ),
        *((name, []) for name in ("methods.py", "api.py", "__init__.py", "bounds/optical.py")),
        *((name, []) for name in ("exact/line.py", "estimators/memory/drawing.py")),
        *((name, []) for name in ("plots/style.py", "params/schema.py", "pipeline/plan.py")),
    ],
)
def test_an_edit_to_code_reaches_the_jobs_that_run_it(project, module, patterns):
    name = Path("src/capbound", module)
    text = (project.folder / name).read_text(encoding="utf-8")
    assert changed_jobs(project, name, text, text + "EDITED = True\n") == named(project, *patterns)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("old", "new", "patterns"),
    [
        ("dark_count: 1", "dark_count: 0.1", ["train.*.poisson"]),
        ("dark_count: 1", "dark_count: 1.0e0", []),
        ("[-2, -1, 0,", "[-3, -1, 0,", []),
        ("13, 14]", "13, 14, 15]", []),
        ("13, 14]", "13, 15]", ["convergence.optical"]),
        ("convergence_at: 14", "convergence_at: 3", ["convergence.optical"]),
        ("gamma_trials: 12\nmixture:", "gamma_trials: 3\nmixture:", []),
        ("{samples: 24000000, thinning: 6}", "{thinning: 6, samples: 24000000}", []),
        ("profile: fast", "profile: paper", ["*.ndt.*", "convergence.*"]),
        ("{alpha: 0.5}", "{alpha: 0.4}", ["memory.post*"]),
    ],
)
def test_a_parameter_reaches_the_jobs_that_read_it(project, old, new, patterns):
    assert changed_jobs(project, "params.yaml", old, new) == named(project, *patterns)


@pytest.mark.slow
def test_no_edit_outside_the_papers_folder_repeats_a_game(tmp_path):
    """Every other module at once, with a new field of each record, a new name and a new method."""
    project, package = Project(tmp_path), tmp_path / "src/capbound"
    shutil.copy(ROOT / "params.yaml", tmp_path)

    def jobs():
        project.run("python", "src/stage.py", "check")
        return {job.stem: job.read_bytes() for job in tmp_path.glob("results/jobs/*.json")}

    before = jobs()
    for file in set(package.rglob("*.py")) - set(package.glob("paper/*.py")):
        project.write(file, "EDITED = True\n", "a")
    project.edit(package / "params/point.py", "    share: f", "    added: int = 0\n    share: f")
    project.edit(package / "core/result.py", "    atoms: ", "    added: int = 0\n    atoms: ")
    project.edit(
        package / "core/method.py", "    profiles: b", "    added: int = 0\n    profiles: b"
    )
    project.edit(package / "__init__.py", '"Channel", "Chan', '"added", "Channel", "Chan')
    kept = {name for name, content in jobs().items() if content == before[name]}
    assert kept == named(project, *GAMES)
    section = yaml.safe_load((ROOT / "params.yaml").read_bytes())["as_printed"]
    assert len(kept) == len(section["points"]) + len(section["remarks"]["changes"]) + 1
