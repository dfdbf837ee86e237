"""What every model needs of its pairs: the members' mean, and a first verdict on the observations."""

import math

from hyetos.kernels import status
from hyetos.kernels.amounts import at_least, is_rejected
from hyetos.kernels.forecast.outcomes import FEWEST_PAIRS
from hyetos.kernels.jit import kernel
from hyetos.kernels.types import Floats, Ints


@kernel
def member_means(forecast: Floats, means: Floats, negatives: Ints) -> None:
    """The mean of the members that are present, and each series' count of clearly negative amounts."""
    for s in range(forecast.shape[0]):
        negatives[s] = 0
        for t in range(forecast.shape[1]):
            total, count = 0.0, 0
            for m in range(forecast.shape[2]):
                amount = forecast[s, t, m]
                if amount >= 0.0:
                    total += amount
                    count += 1
                elif is_rejected(amount):
                    negatives[s] += 1
            means[s, t] = total / count


@kernel
def screen(means: Floats, observed: Floats, threshold: float, verdicts: Ints) -> None:
    for s in range(means.shape[0]):
        count, low, high = 0, math.inf, 0.0
        for t in range(means.shape[1]):
            if means[s, t] >= 0.0 and observed[s, t] >= 0.0:
                count += 1
                low, high = min(low, observed[s, t]), max(high, observed[s, t])
        if count < FEWEST_PAIRS:
            verdicts[s] = status.TOO_LITTLE_DATA if count else status.NO_DATA
        elif high < at_least(threshold):
            verdicts[s] = status.ALL_DRY
        else:
            verdicts[s] = status.CONSTANT if low == high else status.OK
