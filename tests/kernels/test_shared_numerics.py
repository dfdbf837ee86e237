import numba
import numpy as np
import scipy.special
from scipy import stats

from hyetos.kernels.random import start_stream, uniform
from hyetos.kernels.special import scipy_special

ndtr, gammainc = scipy_special("ndtr", 1), scipy_special("gammainc", 2)


def test_special_functions_are_scipys_and_can_be_cached():
    both = numba.njit(lambda x: (ndtr(x), gammainc(2, x)))
    assert both(0.7) == (scipy.special.ndtr(0.7), scipy.special.gammainc(2, 0.7))
    assert not any(compiled.library.has_dynamic_globals for compiled in both.overloads.values())


def test_streams_are_uniform_and_independent_of_each_other():
    @numba.njit
    def draws(seed, series, part):
        stream = np.empty(1, np.uint64)
        start_stream(stream, seed, series, part)
        return [uniform(stream) for _ in range(20_000)]

    samples = np.array([draws(*key) for key in [(0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1)]])
    assert stats.kstest(samples.ravel(), "uniform").pvalue > 0.001
    assert np.abs(np.corrcoef(samples) - np.eye(4)).max() < 0.03
    assert draws(0, 1, 0) == samples[2].tolist()
