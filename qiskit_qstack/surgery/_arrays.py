"""The types of integer arrays. The native loops take 32 bits, and NumPy indexes with 64."""

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int32]
Longs = NDArray[np.int64]
