"""Reading a capture between its rows."""

import numpy as np
import pytest

from capbound.recordings.sync.timing import Timing, read


@pytest.mark.parametrize("ratio", [1.3, 2, 7.77, 64])
def test_reading_between_the_rows_gives_a_tone_its_values(ratio):
    tone = np.exp(2j * np.pi * 0.4 * np.arange(int(400 * ratio)) / ratio).astype(np.complex64)
    found = read(tone, Timing(ratio, 0.3, 0.1), 100, 200, 2).ravel()
    assert (
        np.abs(found - np.exp(2j * np.pi * 0.3 * (100 + 0.3 / ratio + np.arange(400) / 2))).max()
        < 0.003
    )
