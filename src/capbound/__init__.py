"""Channel capacity from samples, after Häger and Agrell (arXiv:2205.06471).

The public names load on first use, so that `capbound --help` does not wait for NumPy or PyTorch.
This file holds nothing that a stage computes with, so it is in no digest of code.
"""

import platform
import random
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from capbound.api import capacity, estimate, estimate_from_samples, rate, rate_from_samples
    from capbound.core.channel import Channel
    from capbound.core.link import ChannelWithMemory
    from capbound.core.result import Result
    from capbound.exact.blahut_arimoto import blahut_arimoto
    from capbound.exact.result import Capacity, ConvergenceWarning
    from capbound.recordings.rates.result import Rate

__all__ = [
    "Capacity", "Channel", "ChannelWithMemory", "ConvergenceWarning", "Rate", "Result",
    "blahut_arimoto", "capacity", "estimate", "estimate_from_samples", "rate", "rate_from_samples",
]  # fmt: skip

_HOMES = {
    "Channel": "core.channel",
    "ChannelWithMemory": "core.link",
    "Rate": "recordings.rates.result",
    "Result": "core.result",
    "blahut_arimoto": "exact.blahut_arimoto",
    "capacity": "api",
    **dict.fromkeys(("Capacity", "ConvergenceWarning"), "exact.result"),
    **dict.fromkeys(("estimate", "estimate_from_samples", "rate", "rate_from_samples"), "api"),
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version(__name__)
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    state = random.getstate()  # rich draws from it when it is imported
    module = import_module(f"{__name__}.{_HOMES[name]}")
    random.setstate(state)
    return getattr(module, name)


def __dir__() -> list[str]:
    return __all__


def _environment(device: str) -> dict[str, str]:
    """What a result records of where it was made: no time, host or path, so that bytes repeat.

    It stands here so that an edit of it retrains nothing.
    """
    libraries = {name: import_module(name) for name in ("torch", "numpy", "scipy")}
    torch, about = libraries["torch"], Path("/proc/cpuinfo")
    try:
        version = __getattr__("__version__")
    except ImportError:  # it runs from a folder
        version = "not installed"
    lines = about.read_text(errors="replace").splitlines() if about.exists() else []
    models = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    processor = (platform.machine(), *models[:1], torch.backends.cpu.get_cpu_capability())
    is_on_gpu = device != "cpu" and torch.cuda.is_available()
    return {
        "capbound": version,
        "python": platform.python_version(),
        **{name: str(library.__version__) for name, library in libraries.items()},
        "processor": ", ".join(processor),
        "device": f"cuda, {torch.cuda.get_device_name()}" if is_on_gpu else "cpu",
    }
