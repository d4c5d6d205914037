"""How far the estimates move by chance: `python -m benchmarks.spread REV`.

REV must differ from the workspace only in its random numbers, as after `seed: 1` and `make`.
"""

import sys
from collections import defaultdict
from statistics import fmean

from benchmarks.markdown import print_table
from capbound.pipeline.compare.comparison import Compared, Comparison
from capbound.rows import deviation


def row(method: str, points: list[Compared]) -> list[str]:
    cells = [f"`{method}`", str(len(points)), str(sum(point.is_significant for point in points))]
    for side in ("lower", "upper"):
        pairs = [rows for point in points if side in (rows := [*point.rows.values()])[0]]
        if not pairs:
            cells.append("")
            continue
        measured = fmean((a[side] - b[side]) ** 2 / 2 for a, b in pairs) ** 0.5
        allowed = fmean(deviation(each, side) ** 2 for pair in pairs for each in pair) ** 0.5
        cells.append(f"{measured:.4f} ({allowed:.4f})")
    return cells


if __name__ == "__main__":
    by_method = defaultdict(list)
    for point in Comparison(sys.argv[1:]).moved:
        if len(point.rows) == 2:
            by_method[point.method].append(point)
    heads = ["Method", "Points", "Significant", "Deviation of `lower`", "Of `upper`"]
    print_table(heads, (row(*pair) for pair in by_method.items()))
