"""Means of fields over square windows."""

from hyetos.kernels.amounts import is_rejected
from hyetos.kernels.jit import kernel
from hyetos.kernels.types import Floats, Ints


@kernel
def window_means(fields: Floats, windows: Ints, means: Floats, negatives: Ints) -> None:
    """`windows` holds a first row, a first column and a side each. A window with a gap in it is a gap.

    The sums are direct: differences of a summed-area table would leave rounding where it is dry.
    """
    for k in range(fields.shape[0]):
        field = fields[k]
        for w in range(windows.shape[0]):
            top, left, side = windows[w, 0], windows[w, 1], windows[w, 2]
            total = 0.0
            for i in range(top, top + side):
                row = 0.0
                for j in range(left, left + side):
                    row += field[i, j]
                total += row
            means[k, w] = total / (side * side)
        count = 0
        for i in range(field.shape[0]):
            for j in range(field.shape[1]):
                count += is_rejected(field[i, j])
        negatives[k] = count
