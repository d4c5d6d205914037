"""How far a rerun with the same seed may end from a trained estimate.

Training magnifies a difference in the last bits, at worst until the rerun is as good as one with
another seed. So a tolerance rests on the deviation between seeds. benchmarks/reruns.py checks it.
"""

# Of one run, in nats.
DEVIATIONS = {
    # Of `upper`, over the committed points, from benchmarks/spread.py.
    "mixture": 0.0014,
    "ndt": 0.0019,
    "continuous": 0.0028,
    "memory": 0.0044,
    # The worst of three levels of each scalar sweep, and of the studies at smaller batches.
    "as printed": 0.014,
    "other games": 0.05,
    "direct games": 0.1,  # the median over the five divergence estimators
    "example": 0.0002,  # the worst error of Fig. 1
}
OF_LAST_BATCH = {"as printed": 0.035, "other games": 0.1}  # that point's; the studies' RMS
OF_OTHERS = 0.002  # tables, recordings, and any new method; not measured
DEVIATIONS_ALLOWED = 4.0  # of the difference of two runs: chance passes this once in 16,000
ERRORS_ALLOWED = 2.0  # the two runs share their evaluation's noise, so this is ample


def tolerance(kind: str, estimate: str, error: float = 0.0, share: float = 1.0) -> float:
    """Return the tolerance in nats, for a run with this standard error and this share of the usual
    effort.
    """
    deviations = DEVIATIONS | OF_LAST_BATCH if estimate == "last_batch" else DEVIATIONS
    of_difference = deviations.get(kind, OF_OTHERS) * (2 / share) ** 0.5
    return max(DEVIATIONS_ALLOWED * of_difference, ERRORS_ALLOWED * error)
