"""From maps stored day by day to contiguous series."""

import numpy as np

from .compiling import Array, gufunc

_DAYS = 16


@gufunc("real[c, t], i8(n) -> real(c, n)")
def series(block: Array, rows: Array, out: Array) -> None:
    """Copy the steps ``rows`` of each cell. Row -1 and infinities become NaN."""
    for first in range(0, rows.size, _DAYS):
        last = min(first + _DAYS, rows.size)
        for cell in range(block.shape[0]):
            for step in range(np.uintp(first), np.uintp(last)):
                value = block[cell, np.uintp(max(rows[step], 0))]
                out[cell, step] = value if rows[step] >= 0 and abs(value) < np.inf else np.nan
