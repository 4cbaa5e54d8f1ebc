"""Exact k-th neighbour distances in the plane, under the maximum norm, on integer coordinates.

Points are cut into columns by x and sorted by y within each. Eight neighbours in a column form a
tile, one query to a vector lane. Their radii are bracketed from the previous tile's; only the
points in the shell between the brackets' boxes are gathered, and a bracket that proves wrong is
widened. Counting passes then close in on the k-th distance, and a last pass picks it out.
"""

import numpy as np

from . import simd
from .compiling import Array, inline, jit
from .ranks import BITS, count_below
from .simd import Vector

_TILE = 8
_PADDING = 4 * _TILE
_REACH = 4  # how many ranks from a bracket's end the last pass can pick
_ROW_SHIFT = 5  # column positions are tabulated at every 32nd rank of y
_FARTHEST = 1 << BITS
_LANES = np.arange(8, dtype=np.int32)
_KEPT_FIRST = np.array(
    [sorted(range(8), key=lambda lane: not mask >> lane & 1) for mask in range(256)], np.int32
)


@jit
def into_columns(
    x: Array, x_order: Array, y_sorted: Array, y_order: Array, height: int
) -> tuple[Array, Array, Array]:
    """Coordinates in column order, and where each column stands at the tabulated ranks of y."""
    size = x.size
    columns = -(-size // height)
    column_of, filled = np.empty(size, np.uint32), np.empty(columns, np.uint32)
    for column in range(columns):
        filled[column] = column * height
        for rank in range(column * height, min(size, (column + 1) * height)):
            column_of[simd.item(x_order, rank)] = column
    xs, ys = np.empty(size + _TILE, np.int32), np.empty(size + _TILE, np.int32)
    rows = np.empty(((size >> _ROW_SHIFT) + 2, columns), np.int32)
    for row in range(rows.shape[0]):
        for column in range(columns):
            rows[row, column] = filled[column]
        for rank in range(row << _ROW_SHIFT, min(size, row + 1 << _ROW_SHIFT)):
            point = simd.item(y_order, rank)
            position = filled[column_of[point]]
            xs[position], ys[position] = x[point], simd.item(y_sorted, rank)
            filled[column_of[point]] += 1
    xs[size:], ys[size:] = xs[size - 1], ys[size - 1]
    return xs, ys, rows


@inline
def _within(values: Vector, low: int, high: int) -> Vector:
    return (values >= low) & (values <= high)


@inline
def _count(distances: Array, size: int, radius: Vector) -> Vector:
    """How many of ``size`` rows, padded to fours, lie within each lane's radius."""
    a = b = simd.splat(np.int32(0), _TILE)
    for row in range(0, size * _TILE, 4 * _TILE):
        a += simd.convert(simd.load(distances, row, _TILE) > radius, np.int32)
        b += simd.convert(simd.load(distances, row + _TILE, _TILE) > radius, np.int32)
        a += simd.convert(simd.load(distances, row + 2 * _TILE, _TILE) > radius, np.int32)
        b += simd.convert(simd.load(distances, row + 3 * _TILE, _TILE) > radius, np.int32)
    return (size + 3 & -4) - (a + b)


@inline
def _pick(distances: Array, size: int, edge: Vector, downward: Vector, rank: Vector) -> Vector:
    """The ``rank``-th distance above ``edge``, or at and below it in the ``downward`` lanes."""
    # Complementing reverses the order, and unsigned wrap-around sends the wrong side far away.
    flip = simd.where(downward, simd.splat(np.int32(-1), _TILE), 0)
    origin = simd.where(downward, edge ^ flip, edge + 1)
    first = second = third = fourth = simd.splat(np.uint32(2**32 - 1), _TILE)
    for row in range(0, size * _TILE, _TILE):
        gap = simd.convert((simd.load(distances, row, _TILE) ^ flip) - origin, np.uint32)
        first, gap = simd.minimum(first, gap), simd.maximum(first, gap)
        second, gap = simd.minimum(second, gap), simd.maximum(second, gap)
        third, gap = simd.minimum(third, gap), simd.maximum(third, gap)
        fourth = simd.minimum(fourth, gap)
    gap = simd.where(
        rank <= 2, simd.where(rank == 1, first, second), simd.where(rank == 3, third, fourth)
    )
    return (simd.convert(gap, np.int32) + origin) ^ flip


@inline
def _select(
    distances: Array,
    size: int,
    wanted: int,
    low: Vector,
    high: Vector,
    n_low: Vector,
    n_high: Vector,
) -> Vector:
    """The ``wanted``-th distance in each lane, given that ``n_low < wanted <= n_high``."""
    passes = 0
    while True:
        upward, adjacent = wanted - n_low <= _REACH, high - low == 1
        if simd.count(upward | (n_high - wanted < _REACH) | adjacent) == _TILE:
            break
        share = simd.convert(wanted - n_low, np.float32) / simd.convert(n_high - n_low, np.float32)
        if passes > 3 and passes % 2:  # interpolation crawls where the points are clumped
            share = simd.splat(np.float32(0.5), _TILE)
        step = simd.convert(share * simd.convert(high - low, np.float32), np.int32)
        probe = simd.minimum(low + simd.maximum(step, 1), high - 1)
        counted = _count(distances, size, probe)
        enough = counted >= wanted
        low, n_low = simd.where(enough, low, probe), simd.where(enough, n_low, counted)
        high, n_high = simd.where(enough, probe, high), simd.where(enough, counted, n_high)
        passes += 1
    rank = simd.where(upward, wanted - n_low, n_high - wanted + 1)
    picked = _pick(distances, size, simd.where(upward, low, high), wanted - n_low > _REACH, rank)
    return simd.where(adjacent, high, picked)


@jit
def kth_distances(
    xs: Array,
    ys: Array,
    rows: Array,
    height: int,
    x_sorted: Array,
    x_starts: Array,
    y_sorted: Array,
    y_starts: Array,
    shift: int,
    k: int,
) -> Array:
    """Each point's distance to its k-th neighbour, in column order."""
    size, columns = xs.size - _TILE, rows.shape[1]
    radii = np.empty(size + _TILE, np.int32)
    near_x, near_y = np.empty(size + _TILE, np.int32), np.empty(size + _TILE, np.int32)
    distances = np.empty((size + 4) * _TILE, np.int32)
    lanes = simd.load(_LANES, 0, _TILE)
    margin = 0.04 + 0.9 / np.sqrt(k)
    for tile in range(0, size, _TILE):
        qx, qy = simd.load(xs, tile, _TILE), simd.load(ys, tile, _TILE)
        guess = simd.splat(np.float32(_FARTHEST / 8), _TILE)
        slack = simd.splat(np.float32(0), _TILE)
        if tile:
            before = tile - _TILE if tile % height else tile - height
            nearest = simd.splat(np.int32(2**31 - 1), _TILE)
            known = nearest
            for other in range(before, before + _TILE):
                apart = simd.absolute(qx - simd.item(xs, other))
                known = simd.where(apart < nearest, simd.item(radii, other), known)
                nearest = simd.minimum(apart, nearest)
            guess = simd.convert(known, np.float32)
            slack = simd.convert(nearest, np.float32) * 0.5
        below = above = simd.fma(guess, margin, slack) + 1.0
        while True:
            low = simd.convert(simd.maximum(guess - below, -1.0), np.int32)
            high = simd.convert(simd.minimum(guess + above, _FARTHEST), np.int32)
            left, right = simd.smallest(qx - high), simd.largest(qx + high)
            bottom, top = simd.smallest(qy - high), simd.largest(qy + high)
            core_left, core_right = simd.largest(qx - low), simd.smallest(qx + low)
            core_bottom, core_top = simd.largest(qy - low), simd.smallest(qy + low)

            first_row = count_below(y_sorted, y_starts, shift, bottom) >> _ROW_SHIFT
            last_row = (count_below(y_sorted, y_starts, shift, top + 1) >> _ROW_SHIFT) + 1
            first_column = count_below(x_sorted, x_starts, shift, left) // height
            last_column = (count_below(x_sorted, x_starts, shift, right + 1) - 1) // height
            gathered = core = 0
            for column in range(first_column, last_column + 1):
                stop = simd.item(rows, last_row * columns + column)
                for position in range(simd.item(rows, first_row * columns + column), stop, _TILE):
                    x, y = simd.load(xs, position, _TILE), simd.load(ys, position, _TILE)
                    real = lanes < stop - position
                    outer = real & _within(x, left, right) & _within(y, bottom, top)
                    inner = _within(x, core_left, core_right) & _within(y, core_bottom, core_top)
                    shell = outer ^ (outer & inner)
                    order = simd.load(_KEPT_FIRST, simd.bits(shell) * _TILE, _TILE)
                    simd.store(near_x, gathered, simd.permute(x, order))
                    simd.store(near_y, gathered, simd.permute(y, order))
                    gathered += simd.count(shell)
                    core += simd.count(outer)
            wanted = k + 1 - (core - gathered)  # a point is its own nearest

            n_low = n_high = simd.splat(np.int32(gathered), _TILE)
            for i in range(gathered):
                distance = simd.maximum(
                    simd.absolute(qx - simd.item(near_x, i)),
                    simd.absolute(qy - simd.item(near_y, i)),
                )
                simd.store(distances, i * _TILE, distance)
                n_low -= simd.convert(distance > low, np.int32)
                n_high -= simd.convert(distance > high, np.int32)
            too_high, too_low = n_low >= wanted, n_high < wanted
            if simd.count(too_high | too_low) == 0:
                break
            below = simd.where(too_high, below * 3.0, below)
            above = simd.where(too_low, above * 3.0, above)
        simd.store(distances, gathered * _TILE, simd.splat(np.int32(2**31 - 1), _PADDING))
        simd.store(radii, tile, _select(distances, gathered, wanted, low, high, n_low, n_high))
    return radii


@jit
def column_height(size: int) -> int:
    """A whole number of tiles. Tiles three times as wide as high measure fastest."""
    return max(1, int(1.8 * np.sqrt(size / _TILE))) * _TILE
