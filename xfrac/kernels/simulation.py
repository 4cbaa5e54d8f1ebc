"""Ensembles of the stochastic difference equation, with the members in the vector lanes."""

import numpy as np

from . import simd, sorting, warping
from .compiling import Array, gufunc, inline, jit
from .simd import Vector

MEMBER_BLOCK = 32


@inline
def _horner(coefficients: Array, row: int, z: Vector) -> Vector:
    terms = coefficients.shape[1]
    value = simd.splat(simd.item(coefficients, (row + 1) * terms - 1), MEMBER_BLOCK)
    for power in range(terms - 2, -1, -1):
        value = simd.fma(value, z, simd.item(coefficients, row * terms + power))
    return value


@jit
def _step(
    today: Array,
    noise: Array,
    drift: Array,
    diffusion: Array,
    row: int,
    forcing: float,
    floor: float,
    z_range: Array,
    tomorrow: Array,
) -> None:
    """The paper's z' = f(z, y) + g(z) xi, with f and g held constant outside ``z_range``."""
    low, high = z_range[0], z_range[1]
    for i in range(0, today.size, MEMBER_BLOCK):
        z = simd.minimum(simd.maximum(simd.load(today, i, MEMBER_BLOCK), low), high)
        spread = simd.sqrt(simd.maximum(_horner(diffusion, row, z), floor))
        mean = _horner(drift, row, z) + forcing
        simd.store(tomorrow, i, simd.fma(spread, simd.load(noise, i, MEMBER_BLOCK), mean))


@jit
def _integrate(
    paths: Array,
    response: Array,
    step: int,
    past: float,
    bend: float,
    width: float,
    low: float,
    high: float,
    out: Array,
) -> None:
    """Anomalies at one step from the simulated z so far, held within ``low`` and ``high``."""
    stride = paths.shape[1]
    for i in range(0, out.size, MEMBER_BLOCK):
        total = simd.splat(np.float32(past), MEMBER_BLOCK)
        for earlier in range(step + 1):
            z = simd.load(paths, (earlier + 1) * stride + i, MEMBER_BLOCK)
            total = simd.fma(z, simd.item(response, step - earlier), total)
        if bend:
            total = warping.bent(total, bend, width)
        simd.store(out, i, simd.minimum(simd.maximum(total, low), high))


@jit
def _mean_and_deviation(values: Array) -> tuple[float, float]:
    whole = values.size - values.size % 32
    sums = squares = simd.splat(np.float32(0), 32)
    origin = values[0]
    for i in range(0, whole, 32):
        offset = simd.load(values, i, 32) - origin
        sums, squares = sums + offset, simd.fma(offset, offset, squares)
    first, second = np.float64(simd.total(sums)), np.float64(simd.total(squares))
    for i in range(whole, values.size):
        first, second = first + (values[i] - origin), second + (values[i] - origin) ** 2
    mean = first / values.size
    return origin + mean, np.sqrt(max(second / values.size - mean * mean, 0.0))


@jit
def _share_below(values: Array, cut: float) -> float:
    below, bound = np.int32(0), np.float32(cut)
    for i in range(values.size):
        below = np.int32(below + (values[i] < bound))
    return below / values.size if cut == cut else np.nan


@jit
def _crps(ordered: Array, members: int, observed: float) -> float:
    """The CRPS of the members' empirical distribution, as a sum of quantile losses."""
    rows = ordered.size // 8
    rank = simd.convert(simd.load(sorting.LANES, 0, 8) * rows, np.float32) + 0.5
    loss = simd.splat(np.float32(0), 8)
    for row in range(rows):
        error = simd.load(ordered, 8 * row, 8) - observed
        weight = simd.where(error > 0.0, members - rank, 0.0 - rank)
        loss += simd.where(rank < members, error * weight, 0.0)
        rank += 1.0
    return 2.0 * simd.total(loss) / members**2


@gufunc(
    "f8(s), f8(s, l), f4(l), i8(s), i4(s, l), f8(s, l), f4(g, p), f4(g, r), f4(g), f4(two),"
    " f8(s, two), f8(s, l, two), f4(l, m), i8(), f8(s, l, k), f8(q), f8(s, o)"
    " -> f8(s, l), f8(s, l), f8(s, l, k), f8(s, l, q), f8(s, o), f4(s, l, kept)"
)
def simulate(
    state: Array,
    past: Array,
    response: Array,
    steps: Array,
    rows: Array,
    forcing: Array,
    drift: Array,
    diffusion: Array,
    floor: Array,
    z_range: Array,
    bounds: Array,
    warps: Array,
    noise: Array,
    members: int,
    cuts: Array,
    levels: Array,
    observed: Array,
    mean: Array,
    deviation: Array,
    below: Array,
    quantiles: Array,
    crps: Array,
    kept: Array,
) -> None:
    """Run ``steps`` days from each start and reduce the members at once.

    ``noise`` is padded to whole member blocks. ``cuts``, ``levels``, ``observed`` and ``kept`` may
    each be empty, and then cost nothing.
    """
    leads, padded = noise.shape
    tile = min(padded, 4 * MEMBER_BLOCK)  # so that a tile's paths stay in the first-level cache
    paths = np.empty((leads + 1, tile), np.float32)
    anomalies = np.empty((leads, padded), np.float32)
    size = 32
    while size < members:
        size *= 2
    ordered = np.empty(size, np.float32)
    for output in (mean.ravel(), deviation.ravel(), below.ravel(), quantiles.ravel(), crps.ravel()):
        output[:] = np.nan
    kept[:] = np.nan

    for case in range(state.size):
        count = 0
        while count < steps[case] and np.isfinite(state[case] + forcing[case, count]):
            count += 1
        for first in range(0, padded if count else 0, tile):
            width = min(tile, padded - first)
            paths[0, :] = state[case]
            for step in range(count):
                row = rows[case, step]
                _step(
                    paths[step][:width],
                    noise[step][first:],
                    drift,
                    diffusion,
                    row,
                    forcing[case, step],
                    floor[row],
                    z_range,
                    paths[step + 1],
                )
                out = anomalies[step][first : first + width]
                _integrate(
                    paths,
                    response,
                    step,
                    past[case, step],
                    warps[case, step, 0],
                    warps[case, step, 1],
                    bounds[case, 0],
                    bounds[case, 1],
                    out,
                )

        for step in range(count):
            values = anomalies[step][:members]
            mean[case, step], deviation[case, step] = _mean_and_deviation(values)
            for j in range(cuts.shape[2]):
                below[case, step, j] = _share_below(values, cuts[case, step, j])
            for i in range(kept.shape[2]):
                kept[case, step, i] = values[i]
            if levels.size == 0 and observed.size == 0:
                continue
            for i in range(members):
                ordered[i] = values[i]
            ordered[members:] = np.inf
            sorting.sort(ordered)
            for j in range(levels.size):
                position = levels[j] * (members - 1)
                lower = sorting.ranked(ordered, int(position))
                upper = sorting.ranked(ordered, min(int(position) + 1, members - 1))
                quantiles[case, step, j] = lower + (upper - lower) * (position - int(position))
            if observed.size:
                crps[case, step] = _crps(ordered, members, observed[case, step])
