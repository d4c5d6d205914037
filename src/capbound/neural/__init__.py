"""The import paths of release 0.1, when the estimators were one folder. They stay valid."""

import sys
from importlib import import_module

_MOVED = {
    "learning": ("critics", "evaluation", "networks", "pool", "scaling", "session", "training"),
    "ndt": ("example", "fast", "game", "objectives", "paper", "sources", "transformers"),
}

for _folder, _names in _MOVED.items():
    for _name in _names:
        _module = import_module(f"capbound.{_folder}.{_name}")
        globals()[_name] = sys.modules[f"{__name__}.{_name}"] = _module
