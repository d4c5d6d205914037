"""A variant of Algorithm 1, for the study `decay` in params.yaml."""

import math


def cosine(step: int, steps: int) -> float:
    """Lower both learning rates from their full size to nothing, along half a cosine."""
    return (1 + math.cos(math.pi * step / steps)) / 2
