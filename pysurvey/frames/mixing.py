"""`identity.mix`, compiled. It is worth loading only where Numba is loaded anyway."""

import numpy as np

from pysurvey.arrays import Words
from pysurvey.compiled import kernel


@kernel
def mix(words: Words) -> None:
    for i in range(len(words)):
        z = words[i]
        z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        words[i] = z ^ (z >> np.uint64(31))
