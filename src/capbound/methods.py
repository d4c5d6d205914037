"""The table of methods, which the API, the command, the stages, the tables and the plots read.

It holds data alone: a training job depends on its own entry, and not on this file.
docs/architecture.md says how to add one.
"""

from capbound.core.method import Method, MethodTable

METHODS = MethodTable(
    Method(
        name="ndt",
        about="a fast variant of the paper's upper estimate (--set profile=paper: as printed)",
        run="capbound.ndt.estimator:ndt",
        settings="capbound.ndt.settings:Profiles",
        effort="capbound.ndt.effort:effort",
        estimates=("upper",),
        profiles=True,
        sweeps=("awgn", "awgn_peak", "optical", "nlpn"),
    ),
    Method(
        name="mixture",
        about="both sides",
        run="capbound.mixture.estimator:mixture",
        settings="capbound.mixture.settings:Mixture",
        effort="capbound.mixture.effort:effort",
        estimates=("upper", "lower"),
        sweeps=("*",),
    ),
    Method(
        name="continuous",
        about="both sides, for a range of inputs with no grid",
        run="capbound.continuous.estimator:continuous",
        settings="capbound.continuous.settings:Continuous",
        effort="capbound.continuous.effort:effort",
        estimates=("upper", "lower"),
        grid=False,
    ),
    Method(
        name="memory",
        about="both sides, for a channel with memory",
        run="capbound.memory.estimator:memory",
        settings="capbound.memory.settings:Memory",
        effort="capbound.memory.effort:effort",
        estimates=("upper", "lower", "independent"),
        memory=True,
    ),
)
