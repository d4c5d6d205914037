"""How much each output says of the input in its own row, by ranks, so that no outlier counts."""

import numpy as np

from capbound.core.arrays import Floats, Indices
from capbound.core.windows import spread_out
from capbound.recordings.rates.symbols import combined

PAIRING_ROWS = 2**15  # are tested
SIGMAS = 8  # of Pearson's χ²: no false alarm
MIN_COUNT = 20  # rows at a level that is counted by itself


def cells(columns: Floats, most: int) -> Indices:
    """A code for each row of one stream: its cell, among up to `most` of about equal mass."""
    columns = columns[:, : 2 - columns.shape[1] % 2]
    count = round(most ** (1 / columns.shape[1]))
    return combined([_bins(column, count) for column in columns.T])


def _bins(column: Floats, count: int) -> Indices:
    """A value that holds a quantile has a bin of its own."""
    edges = np.unique(np.quantile(column[:PAIRING_ROWS], np.arange(1, count) / count))
    return np.searchsorted(edges, column) + np.searchsorted(edges, column, "right")


def dependence(x: Floats, y: Floats) -> float:
    """Pearson's χ² for each row, of the first streams' cells; 0 if they pass for independent."""
    rows = spread_out(np.arange(len(x)), PAIRING_ROWS)
    a, b = cells(x[rows], 16), cells(y[rows], 16)
    table = np.zeros((a.max() + 1, b.max() + 1))
    np.add.at(table, (a, b), 1)
    table = table[np.ix_(table.sum(axis=1) >= MIN_COUNT, table.sum(axis=0) >= MIN_COUNT)]
    if min(table.shape) < 2:
        return 0.0
    expected = np.outer(table.sum(axis=1), table.sum(axis=0)) / table.sum() + 1e-9
    freedom = (table.shape[0] - 1) * (table.shape[1] - 1)
    excess = ((table - expected) ** 2 / expected).sum() - freedom
    return float(excess / len(rows)) if excess > SIGMAS * np.sqrt(2 * freedom) + 30 else 0.0
