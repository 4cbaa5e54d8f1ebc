"""Lagged mutual information by the first estimator of Kraskov, Stögbauer and Grassberger (2004).

Both series are standardised and laid on one 30-bit integer grid, about 1e-8 standard deviations
fine. Distances are then exact, so the joint search and the marginal counts cannot disagree by a
rounding.
"""

import numpy as np

from . import neighbours, ranks
from .compiling import Array, gufunc, jit

JITTER = 1 << 15  # tied values move by up to this many grid steps
_SPAN = (1 << ranks.BITS) - JITTER - 2


@jit
def _standard_range(values: Array) -> tuple[float, float, float]:
    """The lowest value, the standard deviation, and the range in standard deviations."""
    low = high = values[0]
    total = squares = 0.0
    for value in values:
        low, high = min(low, value), max(high, value)
        total += value - values[0]
        squares += (value - values[0]) ** 2
    deviation = np.sqrt(squares / values.size - (total / values.size) ** 2)
    return low, deviation, (high - low) / deviation


@jit
def _on_grid(
    values: Array, low: float, scale: float, noise: Array, source: Array
) -> tuple[Array, Array, Array]:
    """Grid coordinates with ties broken, the same sorted, and the sorting order."""
    grid = np.empty(values.size, np.int32)
    for i in range(values.size):
        grid[i] = np.int32((values[i] - low) * scale + JITTER // 2)
    ordered, order = ranks.radix_sort(grid)
    tied = False
    for rank in range(values.size):
        if ordered[rank] == ordered[rank + 1] or (rank and ordered[rank] == ordered[rank - 1]):
            point = order[rank]
            grid[point] += noise[source[point]] - JITTER // 2
            tied = True
    if tied:
        ordered, order = ranks.radix_sort(grid)
    return grid, ordered, order


@jit
def _kraskov(x: Array, y: Array, k: int, noise: Array, source: Array, digamma: Array) -> float:
    x_low, x_deviation, x_range = _standard_range(x)
    y_low, y_deviation, y_range = _standard_range(y)
    if not (x_deviation > 0 and y_deviation > 0 and np.isfinite(x_deviation + y_deviation)):
        return np.nan
    scale = _SPAN / max(x_range, y_range)
    grid, x_sorted, x_order = _on_grid(x, x_low, scale / x_deviation, noise[0], source)
    _, y_sorted, y_order = _on_grid(y, y_low, scale / y_deviation, noise[1], source)
    shift, height = ranks.bucket_shift(x.size), neighbours.column_height(x.size)
    x_starts, y_starts = ranks.bucket_starts(x_sorted, shift), ranks.bucket_starts(y_sorted, shift)
    xs, ys, rows = neighbours.into_columns(grid, x_order, y_sorted, y_order, height)
    radii = neighbours.kth_distances(
        xs, ys, rows, height, x_sorted, x_starts, y_sorted, y_starts, shift, k
    )
    total = 0.0
    for i in range(x.size):
        radius = max(radii[i], 1)
        n_x = ranks.count_below(x_sorted, x_starts, shift, xs[i] + radius)
        n_x -= ranks.count_below(x_sorted, x_starts, shift, xs[i] - radius + 1)
        n_y = ranks.count_below(y_sorted, y_starts, shift, ys[i] + radius)
        n_y -= ranks.count_below(y_sorted, y_starts, shift, ys[i] - radius + 1)
        total += digamma[np.uintp(n_x)] + digamma[np.uintp(n_y)]  # both count the point itself
    return float(digamma[k] + digamma[x.size] - total / x.size)


@gufunc("real(t), i8(t), f8(n), i8(l), i8(m), i4(two, t), f8(m) -> f8(l)")
def lagged_mutual_information(
    values: Array,
    days: Array,
    driver: Array,
    lags: Array,
    ks: Array,
    noise: Array,
    digamma: Array,
    out: Array,
) -> None:
    """``ks`` and ``digamma`` are tables by number of pairs; ``noise`` lies in [0, JITTER)."""
    x, y, source = np.empty(days.size), np.empty(days.size), np.empty(days.size, np.uint32)
    for j in range(lags.size):
        pairs = 0
        for i in range(days.size):
            x[pairs], y[pairs], source[pairs] = values[i], driver[days[i] - lags[j]], i
            pairs += (x[pairs] == x[pairs]) & (y[pairs] == y[pairs])
        out[j] = np.nan
        if ks[pairs] < pairs:
            out[j] = _kraskov(x[:pairs], y[:pairs], ks[pairs], noise, source, digamma)
