"""Output columns that others determine. A density needs each to have noise of its own."""

import numpy as np

from capbound.core.arrays import Flags, Floats

FEW_ROWS = 1000  # rule out most pairs of columns, and quickly


def needed_columns(y: Floats) -> list[int]:
    """Return the columns to keep, at least one.

    Each other is a monotone function of one of these, or linear in several.
    """
    kept = list(range(y.shape[1]))
    for index in range(y.shape[1]):
        if index in kept:
            is_function = _monotone_functions(y[:: len(y) // FEW_ROWS + 1], index)
            if is_function.sum() > 1:
                is_function = _monotone_functions(y, index)
            kept = [other for other in kept if other == index or not is_function[other]]
    return [kept[index] for index in _linearly_independent(y[:, kept])]


def _monotone_functions(y: Floats, index: int) -> Flags:
    steps = np.diff(y[y[:, index].argsort()], axis=0)
    is_monotone = (steps >= 0).all(axis=0) | (steps <= 0).all(axis=0)
    return is_monotone & ~steps[steps[:, index] == 0].any(axis=0)


def _linearly_independent(y: Floats) -> list[int]:
    centred = y - np.median(y, axis=0)
    typical = np.median(np.abs(centred), axis=0)
    scaled = centred / np.where(typical, typical, np.abs(centred).max(axis=0) + 1e-300)
    rows = np.column_stack([np.ones(len(y)), scaled])
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)  # or one wild row would rule
    rows = np.asarray(np.linalg.qr(rows, mode="r"))  # the same angles, in far fewer rows
    kept: list[int] = []
    for index in range(1, rows.shape[1]):
        own = np.asarray(np.linalg.qr(rows[:, [0, *kept, index]], mode="r"))[-1, -1]
        if abs(own) > 1e-6 * np.linalg.norm(rows[:, index]):
            kept.append(index)
    return [index - 1 for index in kept] or [0]
