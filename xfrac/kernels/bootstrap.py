"""Scores of a hindcast whose seasons are drawn again with replacement."""

import numpy as np

from .compiling import Array, gufunc


@gufunc("f8(g, s, c, l), f8(b, s), i8(k), i8(k), b1(k) -> f8(k, l, b)")
def resampled_ratios(
    sums: Array, uniform: Array, over: Array, under: Array, root: Array, out: Array
) -> None:
    """Ratios of channel ``over`` to channel ``under``, or their roots, averaged over the groups.

    ``sums`` holds losses by group, season, channel and lead; channel 0 counts the cases. Draw 0
    is the hindcast itself. The others take as many seasons as have cases, from among those.
    """
    groups, seasons, channels, leads = sums.shape
    draws = uniform.shape[0]
    scored, size = np.empty(seasons, np.int64), 0
    for season in range(seasons):
        cases = 0.0
        for group in range(groups):
            for lead in range(leads):
                cases += sums[group, season, 0, lead]
        scored[size] = season
        size += cases > 0
    weights = np.zeros((size, draws))
    for i in range(size):
        weights[i, 0] = 1.0
        for draw in range(1, draws):
            weights[int(uniform[draw, i] * size), draw] += 1.0

    totals, counted = np.empty((channels, draws)), np.empty((over.size, draws))
    out[:] = 0.0
    for lead in range(leads):
        counted[:] = 0.0
        for group in range(groups):
            cases = 0.0
            for i in range(size):
                cases += sums[group, scored[i], 0, lead]
            if cases == 0:
                continue
            totals[:] = 0.0
            for channel in range(channels):
                for i in range(size):
                    loss = sums[group, scored[i], channel, lead]
                    for draw in range(draws):
                        totals[channel, draw] += loss * weights[i, draw]
            for k in range(over.size):
                top, bottom, result, rooted = (
                    totals[over[k]],
                    totals[under[k]],
                    out[k, lead],
                    root[k],
                )
                for draw in range(draws):
                    ratio = top[draw] / bottom[draw]
                    result[draw] += (
                        (np.sqrt(ratio) if rooted else ratio) if bottom[draw] > 0 else 0.0
                    )
                    counted[k, draw] += bottom[draw] > 0
        for k in range(over.size):
            for draw in range(draws):
                out[k, lead, draw] /= counted[k, draw]
