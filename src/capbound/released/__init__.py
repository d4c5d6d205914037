"""The import paths of earlier releases. They stay valid, and lead to where the code is now."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType
from typing import Any

ESTIMATORS = ("ndt", "mixture", "continuous", "memory", "tables", "learning", "inputs")
# An earlier module or package, and the modules that hold its names now.
MOVED: dict[str, tuple[str, ...]] = {
    **{name: (f"estimators.{name}",) for name in ESTIMATORS},
    **{name: (f"recordings.{name}",) for name in ("rates", "sync")},
    "caps": ("runs.caps",),
    "core.files": ("writing",),
    "core.process": ("pipeline.process",),
    "core.watch": ("pipeline.watch",),
    "neural": ("estimators.ndt",),
    **dict.fromkeys(("ndt.game", "ndt.paper", "ndt.plain"), ("released.ndt",)),
    **{
        f"ndt.{name}": (f"estimators.ndt.{name}", "released.ndt")
        for name in ("objectives", "sources")
    },
    "ndt.divergences": ("paper.divergences", "released.ndt"),
    "ndt.quick": ("paper.quick",),
    "learning.critics": ("estimators.learning.critics", "released.ndt"),
    "exact.ranges": ("exact.audit",),
    **{f"params.{name}": ("params.named_points",) for name in ("links", "printed", "ranges")},
}
# Classes that shared their name with another, by today's module.
RENAMED = {
    "estimators.memory.actor_critic": {"Schedule": "UpdateTerms"},
    "estimators.memory.coding": {"Column": "CodedColumn"},
    "estimators.memory.measure": {"Scores": "LogLikelihoods"},
    "estimators.memory.upper": {"Search": "ReferenceSearch"},
    "estimators.mixture.distribution": {"Model": "Surrogate"},
    "estimators.mixture.gaussians": {"Gaussians": "OutputMixtures"},
    "estimators.mixture.scores": {"Scores": "Odds"},
    "estimators.tables.discriminant": {"View": "Features"},
    "recordings.rates.receivers": {"Task": "TrainingSet"},
    "runs.caps.planning": {"Trial": "SimulatorTiming"},
    "runs.caps.table": {"Rows": "DrawnRows"},
}
# Release 0.1 had these in `neural`, beside the modules of `ndt`.
LEARNING = ("critics", "evaluation", "networks", "pool", "scaling", "session", "training")


def homes(name: str) -> list[str]:
    """Today's dotted names for an earlier one. There are none for a name that has not moved."""
    parts = name.split(".")[1:]
    if len(parts) > 1 and parts[0] == "neural":
        parts[0] = "learning" if parts[1] in LEARNING else "ndt"
    for length in range(len(parts), 0, -1):
        if moved := MOVED.get(".".join(parts[:length])):
            return [".".join(["capbound", home, *parts[length:]]) for home in moved]
    return []


def earlier_spec(name: str) -> ModuleSpec | None:
    found = [find_spec(home) for home in homes(name)]
    if not found or found[0] is None:
        return None
    is_package = found[0].submodule_search_locations is not None
    return ModuleSpec(name, _Loader(), is_package=is_package)  # type: ignore[arg-type]


class _Loader:
    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        """A package stays a module of its own, or Python would load its parts a second time."""
        modules = [*map(import_module, homes(module.__name__))]
        for home in modules:
            renamed = RENAMED.get(home.__name__.partition(".")[2], {})
            vars(home).update({old: getattr(home, new) for old, new in renamed.items()})
        if hasattr(module, "__path__"):
            vars(module)["__getattr__"] = lambda name: _part(module.__name__, name)
        elif len(modules) == 1:
            sys.modules[module.__name__] = modules[0]
        else:
            for home in reversed(modules):
                vars(module).update({k: v for k, v in vars(home).items() if k[:2] != "__"})


def _part(package: str, name: str) -> Any:
    if earlier_spec(f"{package}.{name}") is None:
        raise AttributeError(f"module {package!r} has no attribute {name!r}")
    return import_module(f"{package}.{name}")
