"""A thin module for each stage of dvc.yaml. Each has `run(params, *arguments)`."""

import sys
from importlib import import_module

from capbound.core import process
from capbound.core.watch import Watch

watch: Watch  # of the stage that is running


def main() -> None:
    global watch
    ours = [module for name, module in sys.modules.items() if name.startswith("capbound")]
    watch = Watch(module.__file__ for module in ours if module.__file__)
    process.prepare()
    with process.one_message():
        from capbound.params.reader import read_params

        name, *arguments = sys.argv[1:]
        params = read_params()
        import_module(f"{__name__}.{name}").run(params, *arguments)
        if changed := watch.changed():
            raise ValueError(
                f"{changed[0]} changed while this stage ran, so its result is not recorded: "
                "run again"
            )
