"""Exact Brown-Resnick fields by extremal functions (Dombry, Engelke and Oesting 2016)."""

import math

import numpy as np

from hyetos.kernels.jit import inner, kernel
from hyetos.kernels.types import Floats


@inner
def _gaussian(factor: Floats, normals: Floats, site: int) -> float:
    total = 0.0
    for j in range(min(site + 1, factor.shape[1])):
        total += factor[site, j] * normals[j]
    return total


@kernel
def log_field(factor: Floats, variogram: Floats, random: np.random.Generator, out: Floats) -> None:
    """One field with Gumbel margins, flat, into `out`. `variogram` is indexed by the lags in rows and columns.

    `factor` is a lower triangular root of the covariance of W. A proposal for a site needs only the normals up to
    that site, and most proposals fall at the first neighbour, so few are ever evaluated on the whole grid.
    """
    sites, rank = factor.shape
    width = variogram.shape[1]
    normals = np.empty(rank)
    for k in range(sites):
        out[k] = -np.inf
    for k in range(sites):
        row, column, needed = k // width, k % width, min(k + 1, rank)
        arrival = random.standard_exponential()
        while -math.log(arrival) > out[k]:
            for j in range(needed):
                normals[j] = random.standard_normal()
            shift = -math.log(arrival) - _gaussian(factor, normals, k)
            extremal = True
            for step in range(k + 1):  # the cell above comes first, then all earlier ones backwards
                i = k - step if step else k - width
                if i < 0:
                    continue
                drift = variogram[row - i // width, abs(column - i % width)] / 2
                if shift + _gaussian(factor, normals, i) - drift >= out[i]:
                    extremal = False
                    break
            if extremal:
                for j in range(needed, rank):
                    normals[j] = random.standard_normal()
                for i in range(k, sites):
                    drift = variogram[i // width - row, abs(column - i % width)] / 2
                    out[i] = max(out[i], shift + _gaussian(factor, normals, i) - drift)
            arrival += random.standard_exponential()
