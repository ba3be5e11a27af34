from typing import Literal

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

Sex = Literal["male", "female"]
# In arrays, a sex is its position here.
SEXES: tuple[Sex, Sex] = ("male", "female")
