"""The lagged Pearson correlation (the paper's equation 1), over the pairs present at each lag."""

import numpy as np

from . import simd
from .compiling import Array, gufunc

LEAST_PAIRS = 3
_LEAST_VARIANCE_SHARE = 1e-12


@gufunc("real(t), i8(s), i8(q), f8(n), f8(n), i8(l) -> f8(l)")
def lagged_pearson(
    values: Array, slots: Array, days: Array, driver: Array, present: Array, lags: Array, out: Array
) -> None:
    """``slots`` index ``values`` and ``days`` index ``driver``, which should be roughly centred."""
    target, weight = np.zeros(slots.size), np.zeros(slots.size)
    origin = np.nan
    for i in range(slots.size):
        if slots[i] >= 0 and values[slots[i]] == values[slots[i]]:
            if origin != origin:
                origin = np.float64(values[slots[i]])
            target[i], weight[i] = values[slots[i]] - origin, 1.0
    for j in range(lags.size):
        n = sx = sy = sxx = syy = sxy = simd.splat(0.0, 4)
        for quad in range(days.size):
            day = days[quad] - lags[j]
            x, has_x = simd.load(target, 4 * quad, 4), simd.load(weight, 4 * quad, 4)
            y, has_y = simd.load(driver, day, 4), simd.load(present, day, 4)
            x, y = x * has_y, y * has_x
            n, sx, sy = simd.fma(has_x, has_y, n), sx + x, sy + y
            sxx, syy, sxy = simd.fma(x, x, sxx), simd.fma(y, y, syy), simd.fma(x, y, sxy)
        pairs, x_sum, y_sum = simd.total(n), simd.total(sx), simd.total(sy)
        x_spread = simd.total(sxx) - x_sum * x_sum / pairs
        y_spread = simd.total(syy) - y_sum * y_sum / pairs
        out[j] = np.nan
        if (
            pairs >= LEAST_PAIRS
            and x_spread > _LEAST_VARIANCE_SHARE * simd.total(sxx)
            and y_spread > _LEAST_VARIANCE_SHARE * simd.total(syy)
        ):
            r = (simd.total(sxy) - x_sum * y_sum / pairs) / np.sqrt(x_spread * y_spread)
            out[j] = min(max(r, -1.0), 1.0)
