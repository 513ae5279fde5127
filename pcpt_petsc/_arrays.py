"""Names for array types. Points are stored one coordinate a row: shape (d, n)."""

from typing import Any, TypeAlias

import numpy as np

# The dtype is left open because NumPy 1 and 2 infer it differently.
Floats: TypeAlias = "np.ndarray[Any, Any]"
Ints: TypeAlias = "np.ndarray[Any, Any]"
Mask: TypeAlias = "np.ndarray[Any, Any]"
