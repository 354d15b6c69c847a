"""The arrays that kernels work on."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Record: TypeAlias = Any  # one element of a structured array; writing to it writes to the array


def record_type(**fields: type[np.generic]) -> np.dtype[Any]:
    """The type of a structured array's elements."""
    return np.dtype(list(fields.items()), align=True)


def grown(array: Array, length: int) -> Array:
    """The array if it has that many rows, or else a longer copy that ends in zeros."""
    if length <= len(array):
        return array
    longer = np.zeros((max(length, len(array) * 3 // 2), *array.shape[1:]), array.dtype)
    # Records copy field by field unless they are seen as bytes.
    longer[: len(array)].view(np.uint8)[...] = array.view(np.uint8)
    return longer
