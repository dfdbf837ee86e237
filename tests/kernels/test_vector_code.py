import numba
import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from hyetos.kernels import tallies
from hyetos.kernels.extremes.years import SPARE, collect_wet
from hyetos.kernels.native.networks import COLUMNS, empty_columns, sort_columns
from hyetos.kernels.types import read_only

FLOATS = st.sampled_from([np.float32, np.float64])
# float32 rounds the first up and the second down.
THRESHOLDS = st.sampled_from([0.0, 0.1, 0.7])


def showers(seed, shape, kind, gaps=0.01):
    random = np.random.default_rng(seed)
    amounts = np.where(random.random(shape) < random.random(), random.exponential(0.5, shape).round(1), 0.0)
    return np.where(random.random(shape) < gaps, np.nan, amounts).astype(kind)


def test_columns_of_every_length_are_sorted():
    compiled = numba.njit(lambda columns, size: sort_columns(columns, size))
    for kind in (np.float32, np.float64):
        for size in range(370):
            columns = empty_columns(size + 1, kind)
            columns[:] = showers(size, (size + 1, COLUMNS), kind, gaps=0)
            expected = np.vstack([np.sort(columns[:size], axis=0), columns[size:]])
            compiled(columns, size)
            np.testing.assert_array_equal(columns, expected)


@given(st.integers(0, 99), st.lists(st.integers(0, 40), min_size=12, max_size=12), FLOATS, THRESHOLDS)
def test_wet_days_are_packed_in_order_within_their_room(seed, lengths, kind, threshold):
    cuts = np.cumsum([0, *lengths])
    series = showers(seed, (2, cuts[-1]), kind)
    usable = np.array([[True, True, True], [True, False, True]])
    wet = (series.astype(float) > threshold) & np.repeat(usable, np.diff(cuts[::4]), axis=1)
    room = np.full((3, wet.sum(axis=1).max() + SPARE), -1.0)
    ends = np.empty((2, cuts.size), np.int64)
    collect_wet(read_only(series), cuts, usable, threshold, room[:2], ends)
    for i in range(2):
        assert ends[i].tolist() == [wet[i, :cut].sum() for cut in cuts]
        np.testing.assert_array_equal(room[i, : ends[i, -1]], series[i, wet[i]])
    assert (room[2] == -1).all()


@given(st.integers(0, 99), st.lists(st.integers(26, 70), min_size=6, max_size=6), FLOATS, THRESHOLDS)
def test_tallies_are_numpys(seed, lengths, kind, threshold):
    edges = np.cumsum([0, *lengths])
    series = showers(seed, (2, edges[-1]), kind)
    counts = np.empty((2, len(tallies.COUNTS), 6), np.int32)
    amounts = np.empty((2, len(tallies.AMOUNTS), 6))
    tallies.tally(read_only(series), edges, threshold, counts, amounts, np.empty((2, len(tallies.GAPS)), np.int64))
    exact = series.astype(float)
    wet = exact > threshold
    repeated = wet & (exact == np.pad(exact, ((0, 0), (1, 0)))[:, :-1])
    for which, holds in {tallies.VALID: exact >= 0, tallies.WET: wet, tallies.REPEATED: repeated}.items():
        np.testing.assert_array_equal(counts[:, which], np.add.reduceat(holds, edges[:-1], axis=1))
    known = np.nan_to_num(exact)
    np.testing.assert_array_equal(amounts[:, tallies.TOP], np.maximum.reduceat(known, edges[:-1], axis=1))
    np.testing.assert_allclose(amounts[:, tallies.TOTAL], np.add.reduceat(known, edges[:-1], axis=1), rtol=1e-14)
