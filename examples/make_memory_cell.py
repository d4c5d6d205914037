"""Write data/memory_cell.csv: a simulated memory cell, as an example of a table.

The resistance is log-normal about a level that rises with the write voltage, and then saturates.
"""

import numpy as np
import pandas as pd

rng = np.random.default_rng(0)
voltage = rng.choice(np.linspace(1, 2.4, 8).round(1), 4000)
level = 1 / (1 + np.exp(-4 * (voltage - 1.7)))
resistance = 10 ** (3 + 2 * level + (0.05 + 0.1 * level) * rng.standard_normal(len(voltage)))
table = pd.DataFrame({"voltage": voltage, "resistance": resistance.round(1)})
table.to_csv("data/memory_cell.csv", index=False, lineterminator="\n")
