import numba
import numpy as np
import scipy.special
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from hyetos.kernels.amounts import rejected
from hyetos.kernels.native.special import scipy_special
from hyetos.kernels.native.transposing import gather
from hyetos.kernels.random import start_stream, uniform
from hyetos.kernels.types import read_only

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


@given(st.integers(1, 150), st.integers(1, 30), st.integers(0, 9), st.sampled_from(["ff", "fd", "dd"]))
def test_gathering_is_a_transposition_that_keeps_to_its_rows(length, count, first, kinds):
    dtype, wanted = kinds
    columns = np.random.default_rng(0).random((length, first + count)).astype(dtype)
    columns[0, first] = rejected()
    rows = np.zeros((count + 2, length), wanted)
    gather(read_only(columns), first, rows[1:-1])
    expected = np.pad(columns.T[first:].astype(wanted), ((1, 1), (0, 0)))
    assert rows.tobytes() == expected.tobytes()
