"""WAV, as sound cards and radios write it. Its channels are the columns of one matrix."""

import warnings
from typing import IO, Any

from numpy.typing import NDArray

from capbound.files.variables import Variable, Variables


def read_wav(file: IO[bytes]) -> Variables:
    from scipy.io import wavfile

    try:
        with warnings.catch_warnings(record=True, action="always") as said:
            samples = wavfile.read(file)[1]
    except Exception as error:  # SciPy lets the errors of its parser through
        raise ValueError(
            f"it is not a whole WAV file of integers or floats ({error}): save it as PCM"
        ) from None

    def load(notes: list[str]) -> NDArray[Any]:
        if any("EOF" in str(warning.message) for warning in said):
            notes.append(f"The WAV file is cut short. Its first {len(samples):,} rows were read.")
        return samples

    return {"": Variable.of(samples.shape, samples.dtype, load)}
