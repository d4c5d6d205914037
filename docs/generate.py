"""Write api.md, commands.md, and the tables of results in the other pages. `make docs` runs it."""

import inspect
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import griffe
from typer.testing import CliRunner

import capbound
from capbound.cli import app
from capbound.core.record import ResultWarning
from capbound.core.writing import update_text
from docs.pages import filled_pages

FOLDER = Path(__file__).parent
NOTICE = "<!-- Written by `make docs`, from {}. -->"
RETURNED = (ResultWarning,)  # by public functions, though it is not in `__all__`
INTERNAL = {
    "called_through",
    "require_steps",
    "largest_se",
    "notes_and_warnings",
    "without_refuted",
}


def api() -> Iterator[str]:
    yield from ("# Python API", NOTICE.format("the docstrings"))
    yield (
        "These are attributes of `capbound`, but for the last. Rates are in nats. In the "
        "examples, `np` is NumPy. Bad input raises a `ValueError`."
    )
    public = [getattr(capbound, name) for name in capbound.__all__]
    for each in (*sorted(public, key=inspect.isclass), *RETURNED):
        yield f"## `{each.__name__}`"
        yield from described(each)
        for name, method in methods(each):
            yield f"### `{each.__name__}.{name}`"
            yield from described(method)


def methods(owner: Any) -> list[tuple[str, Any]]:
    """The constructors first."""
    found = [
        (name, member)
        for name, member in inspect.getmembers(owner, inspect.isroutine)
        if (getattr(member, "__module__", None) or "").startswith("capbound")
        and not (name.startswith("_") or name in INTERNAL)
    ]
    return sorted(found, key=lambda pair: not inspect.ismethod(pair[1]))


def described(thing: Any) -> Iterator[str]:
    if not inspect.isclass(thing):
        yield f"```python\n{textwrap.fill(call(thing), 84, subsequent_indent='    ')}\n```"
    # Names that share a line of help are one word to the parser.
    text = re.sub(
        r"^ {4}\w+(, \w+)+:",
        lambda names: names[0].replace(", ", "__"),
        inspect.getdoc(thing) or "",
        flags=re.MULTILINE,
    )
    for section in griffe.Docstring(text).parse(
        "google", warnings=False, returns_multiple_items=False, returns_named_value=False
    ):
        if section.kind == "text":
            yield re.sub(r"docs/([\w-]+\.md)", r"[\1](\1)", section.value)
        elif section.kind == "returns":
            yield f"**Returns.** {section.value[0].description}"
        elif section.kind == "admonition":
            yield f"```pycon\n{section.value.contents}\n```"
        else:
            yield "\n".join(map(item, section.value))


def call(function: Any) -> str:
    """Its signature without the types, which the help gives in words."""
    parameters = inspect.signature(function).parameters.values()
    plain = [each.replace(annotation=each.empty) for each in parameters if each.name != "self"]
    return f"{function.__name__}{inspect.Signature(plain)}"


def item(entry: Any) -> str:
    names = ", ".join(f"`{name}`" for name in entry.name.split("__"))
    return f"- {names}: {' '.join(entry.description.split())}"


def commands() -> Iterator[str]:
    yield from ("# Commands", NOTICE.format("the command's help"))
    names = [command.callback.__name__ for command in app.registered_commands if command.callback]
    for words in ([], *([name] for name in names)):
        shown = CliRunner().invoke(app, [*words, "--help"], prog_name="capbound", terminal_width=88)
        yield f"## `{' '.join(['capbound', *words])}`"
        yield f"```text\n{shown.output}```"


if __name__ == "__main__":
    for page in (api, commands):
        text = "\n\n".join(page()) + "\n"
        (FOLDER / f"{page.__name__}.md").write_text(text, encoding="utf-8", newline="\n")
    for path, text in filled_pages().items():
        update_text(path, text)
