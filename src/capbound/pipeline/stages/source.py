"""The digest of a user's simulator, which its points depend on in place of its Python files."""

from capbound.params.reader import Params
from capbound.pipeline import user_code


def run(params: Params, name: str, *files: str) -> None:
    user_code.write_digest(name, files)
