"""Random streams inside kernels, keyed by a seed and a series, so that no chunking changes them (SplitMix64)."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from hyetos.kernels.jit import inner

Stream: TypeAlias = NDArray[np.uint64]


@inner
def _next(stream: Stream) -> np.uint64:
    stream[0] += np.uint64(0x9E3779B97F4A7C15)
    z = stream[0]
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@inner
def start_stream(stream: Stream, seed: int, series: int, part: int) -> None:
    """Set `stream`, an array of one uint64. `part` separates the uses within a series, such as months or draws."""
    stream[0] = np.uint64(seed)
    stream[0] = _next(stream) ^ np.uint64(series)
    stream[0] = _next(stream) ^ np.uint64(part)
    stream[0] = _next(stream)


@inner
def uniform(stream: Stream) -> float:
    """Strictly between 0 and 1."""
    return (float(_next(stream) >> np.uint64(12)) + 0.5) * 2.0**-52


@inner
def below(stream: Stream, count: int) -> int:
    """One of 0 to `count - 1`, with equal chances."""
    return int(uniform(stream) * count)
