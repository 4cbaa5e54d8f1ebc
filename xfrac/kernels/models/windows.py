"""The spread and skewness of means over several days."""

import numpy as np

from .. import simd
from ..compiling import Array, gufunc

LEAST_OBSERVED_SHARE = 0.8  # of a window's days


@gufunc("f8(t), i8(t), i8(n) -> f8(4, n, months)")
def monthly_window_sums(anomalies: Array, month: Array, lengths: Array, sums: Array) -> None:
    """Sum 1, |w|, w^2 and w^3 over the means w of all windows of each of the ``lengths``.

    A window counts for the ``month``, 0 to 11, of its middle day.
    """
    simd.filled(sums, 0.0)
    for i in range(lengths.size):
        length = lengths[i]
        total = count = 0.0
        for last in range(anomalies.size + length):
            if last < anomalies.size and np.isfinite(simd.item(anomalies, last)):
                total += simd.item(anomalies, last)
                count += 1
            if last >= length and np.isfinite(simd.item(anomalies, last - length)):
                total -= simd.item(anomalies, last - length)
                count -= 1
            if count >= LEAST_OBSERVED_SHARE * length:
                mean = total / count
                middle = simd.item(month, last - length // 2)
                sums[0, i, middle] += 1
                sums[1, i, middle] += abs(mean)
                sums[2, i, middle] += mean * mean
                sums[3, i, middle] += mean * mean * mean
