"""The `capbound` command. Heavy imports wait until a command runs, so that --help is quick."""

import sys

from capbound import process
from capbound.cli.commands import app
from capbound.cli.options import spell_out

__all__ = ["app", "main", "spell_out"]


def main() -> None:
    process.prepare()
    process.prepare_output()
    app(spell_out(sys.argv[1:]), prog_name="capbound")
