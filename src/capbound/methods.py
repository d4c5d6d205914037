"""The table of methods, which the API, the command, the stages, the tables and the plots read.

It holds data alone: a method's digest covers its own entry, and not this file.
CONTRIBUTING.md says how to add one.
"""

from capbound.core.method import Method, MethodTable

METHODS = MethodTable(
    Method(
        name="ndt",
        about="a fast variant of the paper's upper estimate (--set profile=paper: as printed)",
        run="capbound.estimators.ndt.estimator:ndt",
        settings="capbound.estimators.ndt.settings:Profiles",
        effort="capbound.estimators.ndt.effort:effort",
        estimates=("upper",),
        profiles=True,
        sweeps=("awgn", "awgn_peak", "optical", "nlpn"),
    ),
    Method(
        name="mixture",
        about="both sides",
        run="capbound.estimators.mixture.estimator:mixture",
        settings="capbound.estimators.mixture.settings:Mixture",
        effort="capbound.estimators.mixture.effort:effort",
        estimates=("upper", "lower"),
        sweeps=("*",),
    ),
    Method(
        name="continuous",
        about="both sides, for a range of inputs with no grid",
        run="capbound.estimators.continuous.estimator:continuous",
        settings="capbound.estimators.continuous.settings:Continuous",
        effort="capbound.estimators.continuous.settings:effort",
        estimates=("upper", "lower"),
        grid=False,
        steps_per_row=100,
    ),
    Method(
        name="memory",
        about="both sides, for a channel with memory",
        run="capbound.estimators.memory.estimator:memory",
        settings="capbound.estimators.memory.settings:Memory",
        effort="capbound.estimators.memory.effort:effort",
        estimates=("upper", "lower", "independent"),
        memory=True,
        steps_per_row=1,
    ),
)
