"""A year whose few wet days are nearly equal gets a very steep Weibull."""

import numpy as np
import pytest
from scipy.optimize import brentq

from hyetos.kernels import status
from hyetos.kernels.extremes import mev


@pytest.mark.parametrize(
    ("days", "scale", "shape"),
    [
        ([3, 1, 7, 63], [16.1, 2.7, 12.9, 2.3], [334, 0.73, 1.65, 0.75]),
        ([77, 5, 11, 142], [7.6, 4.1, 329.5, 2.0], [9.5, 27.5, 13.7, 3.8]),
    ],
)
def test_levels_solve_the_equation_beyond_a_steep_year(days, scale, shape):
    days, scale, shape = (np.array(each, float) for each in (days, scale, shape))
    periods = np.array([5, 10, 100, 1e4, 1e9])

    def excess(level, period):
        with np.errstate(all="ignore"):
            return -np.expm1(days * np.log1p(-np.exp(-((level / scale) ** shape)))).mean() * period - 1

    found, verdict = np.empty((1, periods.size)), np.full(1, status.OK, np.int8)
    laws = scale[None, None], shape[None, None], np.zeros((1, 1))
    mev.levels(days[None, None], np.ones((1, days.size)), *laws, periods, False, found, verdict)
    assert verdict[0] == status.OK
    np.testing.assert_allclose(found[0], [brentq(excess, 1, 1e4, args=(period,)) for period in periods], rtol=1e-9)
