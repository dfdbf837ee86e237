"""Array types of the kernels' signatures."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.integer[Any]]
Bools: TypeAlias = NDArray[np.bool_]


def read_only(array: Floats) -> Floats:
    """A view for a kernel, which would else be compiled once for writable arrays and once for others."""
    view = array.view()
    view.flags.writeable = False
    return view
