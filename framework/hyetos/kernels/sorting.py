"""Sorting in place. numba's own sort takes seconds to compile, for every kernel that uses it."""

from hyetos.kernels.jit import inner
from hyetos.kernels.types import Floats


@inner
def sort(values: Floats) -> None:
    """Shell's sort, ascending, for values without NaN."""
    gap = 1
    while gap < values.size // 9:
        gap = gap * 9 // 4 + 2
    while gap > 0:
        for i in range(gap, values.size):
            value, j = values[i], i
            while j >= gap and values[j - gap] > value:
                values[j] = values[j - gap]
                j -= gap
            values[j] = value
        gap = 0 if gap == 1 else max((gap - 1) * 4 // 9, 1)
