"""Names for the arrays that pass between packages. Axes are always row, then column."""

from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Floats: TypeAlias = NDArray[np.float32]
Mask: TypeAlias = NDArray[np.bool_]
Picture: TypeAlias = NDArray[np.uint8]  # (rows, columns) or (rows, columns, 3)

Domain: TypeAlias = Literal["envelope", "db", "display"]

DB_PER_NEPER = 8.685889638065035
DEFAULT_DYNAMIC_RANGE_DB = 60.0
