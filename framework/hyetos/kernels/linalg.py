"""Tiny linear systems, without LAPACK: it is slow to compile in, and its bits depend on the build."""

import math

from hyetos.kernels.jit import inner
from hyetos.kernels.types import Floats


@inner
def solve_damped(matrix: Floats, damping: float, right: Floats, factor: Floats, out: Floats) -> bool:
    """Solve `(matrix + damping I) out = right` by Cholesky, reading the lower triangle only.

    `factor` is scratch space of the matrix's shape. False if the sum is not positive definite.
    """
    size = right.size
    for i in range(size):
        for j in range(i + 1):
            total = matrix[i, j] + (damping if i == j else 0.0)
            for k in range(j):
                total -= factor[i, k] * factor[j, k]
            if i > j:
                factor[i, j] = total / factor[j, j]
            elif total > 0.0:
                factor[i, i] = math.sqrt(total)
            else:
                return False
    for i in range(size):
        total = right[i]
        for k in range(i):
            total -= factor[i, k] * out[k]
        out[i] = total / factor[i, i]
    for i in range(size - 1, -1, -1):
        total = out[i]
        for k in range(i + 1, size):
            total -= factor[k, i] * out[k]
        out[i] = total / factor[i, i]
    return True
