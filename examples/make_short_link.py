"""Write data/short_link.csv: a simulated recording of 16-QAM, as an example.

The link has an echo, a delay of 23 symbols, a drifting phase, and an amplifier that compresses.
"""

import numpy as np

rng, n = np.random.default_rng(0), 10_000
sent = rng.choice([-3, -1, 1, 3], (n, 2)) @ [1, 1j]
amplified = sent * (1 - 0.004 * np.abs(sent) ** 2)
echoed = np.convolve(amplified, np.r_[np.zeros(23), 1, 0.3 - 0.2j, -0.1j])[:n]
phase = 0.6 + np.cumsum(rng.normal(0, 0.002, n))
received = echoed * np.exp(1j * phase) + rng.normal(0, 0.45, (n, 2)) @ [1, 1j]
rows = [f"{x:.0f},{y:.2f}" for x, y in zip(sent, received, strict=True)]
np.savetxt("data/short_link.csv", rows, "%s", header="sent,received", comments="")
