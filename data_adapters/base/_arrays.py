"""The array types of every floor."""

from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Integers = NDArray[np.int64]
Indices = NDArray[np.intp]
Flags = NDArray[np.bool_]
Array = TypeVar("Array", bound=np.ndarray)


def read_only(array: Array) -> Array:
    view = array.view()
    view.setflags(write=False)
    return view
