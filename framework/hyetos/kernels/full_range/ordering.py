"""Picking the wet amounts of each part of a series, in ascending order."""

import numpy as np

from hyetos.kernels.amounts import is_rejected
from hyetos.kernels.full_range.elementary import bits_of
from hyetos.kernels.jit import inner, kernel
from hyetos.kernels.types import Floats, Ints

DIGITS = 512
_LOWEST = (1023 - 17) << 21  # the key of 2^-17 mm; three digits reach from there to 2^47 mm


@inner
def _digit(amount: float, place: int) -> np.uintp:
    key = min((bits_of(amount) >> 31) - _LOWEST, DIGITS**3 - 1)
    return np.uintp(key >> 9 * place & DIGITS - 1)


@kernel
def sort_wet(
    series: Floats, table: Ints, least: float, values: Floats, counts: Ints, spare: Floats, places: Ints
) -> None:
    """Sort the amounts of at least `least` at each row of positions in `table`, which may end in -1.

    They go into `values`, record after record, and `counts[record]` gets the numbers of wet, valid and rejected
    amounts. `spare` holds a record and `places` DIGITS numbers. It is a radix sort of the leading bits, which has no
    branches to mispredict; amounts within 5e-7 of each other may come out as equal.
    """
    first = 0
    for record in range(counts.shape[0]):
        row, group = record // table.shape[0], record % table.shape[0]
        wet = valid = negative = 0
        for i in range(table.shape[1]):
            if table[group, i] < 0:
                break
            amount = series[row, np.uintp(table[group, i])]
            spare[np.uintp(wet)] = amount
            wet, valid, negative = wet + (amount >= least), valid + (amount == amount), negative + is_rejected(amount)
        counts[record, 0], counts[record, 1], counts[record, 2] = wet, valid, negative
        source, target, read, write = spare, values, 0, first
        for place in range(3):
            for digit in range(DIGITS):
                places[digit] = 0
            for i in range(read, read + wet):
                places[_digit(source[np.uintp(i)], place)] += 1
            total = write
            for digit in range(DIGITS):
                places[digit], total = total, total + places[digit]
            for i in range(read, read + wet):
                amount = source[np.uintp(i)]
                at = _digit(amount, place)
                target[np.uintp(places[at])] = amount
                places[at] += 1
            source, target, read, write = target, source, write, read
        largest = 0.0
        for i in range(first, first + wet):
            values[np.uintp(i)] = largest = max(largest, values[np.uintp(i)])
        first += wet
