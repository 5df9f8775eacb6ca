"""Array types, and their passage into JSON."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.integer[Any]]
Flags = NDArray[np.bool_]


def nullable(value: float) -> float | None:
    """JSON has no NaN or infinity: a value that does not exist is null."""
    return float(value) if math.isfinite(value) else None
