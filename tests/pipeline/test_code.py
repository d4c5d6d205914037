"""The hash of a module, the modules that a stage can import, and the digests made of both."""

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
from hypothesis import given
from hypothesis import strategies as st

from capbound.channels import PAPER
from capbound.files import code
from capbound.files.code import imported_names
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
    return with_every_game(tmp_path_factory.mktemp("digests"))


def with_every_game(folder):
    """A project with our params.yaml, and with a printed point on each of the paper's channels."""
    project = Project(folder)
    shutil.copy(ROOT / "params.yaml", folder)
    points = "    a: {channel: optical, snr_db: 1}\n    b: {channel: nlpn, power_dbm: -9}\n"
    project.edit("params.yaml", "\n  points:\n", f"\n  points:\n{points}")
    return project


def digests(project):
    """The digests of capbound's code. Those of a user's variants are in a folder."""
    project.run("python", "src/stage.py", "check")
    files = filter(Path.is_file, project.folder.glob("results/code/*"))
    return {file.name: file.read_bytes() for file in files}


def changed(project, name, old, new):
    """The digests that an edit changes, of the stages that train."""
    text, before = (project.folder / name).read_bytes(), digests(project)
    project.edit(name, old, new)
    found = {name for name, content in digests(project).items() if content != before.get(name)}
    (project.folder / name).write_bytes(text)
    return found - {"bounds", "exact", "tables", "figures", "studies"}


GAMES = {f"paper.{name}" for name in (*PAPER, "remarks")}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("module", "names"),
    [
        ("paper/algorithm.py", {"ndt", "example", *GAMES}),
        ("paper/divergences.py", {"ndt", *GAMES}),
        ("paper/plane.py", {"ndt", "paper.nlpn", "paper.remarks"}),
        ("estimators/ndt/fast.py", {"ndt"}),
        ("estimators/ndt/example.py", {"example"}),
        ("estimators/memory/game.py", {"memory"}),
        ("channels/optical.py", {"optical"}),
        ("estimators/continuous/line.py", {"continuous"}),
        ("channels/memory/post.py", {"memory"}),
        ("estimators/tables/groups.py", {"table"}),
        ("recordings/rates/phase.py", {"rate"}),
        ("estimators/mixture/grid.py", {"ndt", "mixture", "continuous"}),
        *((name, set()) for name in ("api.py", "__init__.py", "bounds/optical.py")),
        *((name, set()) for name in ("exact/quadrature.py", "estimators/memory/drawing.py")),
        *((name, set()) for name in ("plots/style.py", "params/schema.py", "params/printed.py")),
        ("methods.py", {"table", "rate"}),
    ],
)
def test_an_edit_to_code_reaches_the_digests_of_the_stages_that_run_it(project, module, names):
    name = Path("src/capbound", module)
    text = (project.folder / name).read_text(encoding="utf-8")
    assert changed(project, name, text, text + "EDITED = True\n") == names


@pytest.mark.slow
def test_a_default_repeats_a_game_only_if_params_yaml_leaves_it_out(project):
    settings, default = "src/capbound/estimators/ndt/settings.py", "latent: Width = 50"
    assert changed(project, settings, default, f"{default}0") & GAMES == set()
    project.edit("params.yaml", "    latent: 50  ", "    # latent: 50")
    assert changed(project, settings, default, f"{default}0") >= GAMES
    project.edit("params.yaml", "    # latent: 50", "    latent: 50  ")
    assert changed(project, "src/capbound/params/point.py", ">> 1", ">> 2") >= GAMES  # the seeds
    assert changed(project, "params.yaml", "dark_count: 1", "dark_count: 0.1") == set()


@pytest.mark.slow
def test_no_edit_outside_the_papers_folder_repeats_a_game(tmp_path):
    """Every other module at once, with a new field of each record and a new name."""
    project, package = with_every_game(tmp_path), tmp_path / "src/capbound"
    before = digests(project)
    for file in set(package.rglob("*.py")) - set(package.glob("paper/*.py")):
        project.write(file, "EDITED = True\n", "a")
    project.edit(package / "params/point.py", "    device: D", "    added: int = 0\n    device: D")
    project.edit(package / "core/result.py", "    atoms: ", "    added: int = 0\n    atoms: ")
    project.edit(
        package / "core/method.py", "    profiles: b", "    added: int = 0\n    profiles: b"
    )
    project.edit(package / "__init__.py", '"Channel", "Chan', '"added", "Channel", "Chan')
    assert {name for name, text in digests(project).items() if text == before[name]} == GAMES
