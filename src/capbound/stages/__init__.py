"""A thin module for each stage of dvc.yaml. Each has `run(params, *arguments)`."""

import sys
from importlib import import_module

from capbound import process


def run_stage(name: str, *arguments: str) -> None:
    from capbound.params.reader import read_params

    params = read_params()
    import_module(f"{__name__}.{name}").run(params, *arguments)


def main() -> None:
    process.prepare()
    with process.one_message():
        run_stage(*sys.argv[1:])
