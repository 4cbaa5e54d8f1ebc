"""The Grünwald-Letnikov difference (d > 0) and integral (d < 0), by overlap-save convolution."""

import math

import numpy as np

from . import fft
from .compiling import Array, gufunc, jit

_SEGMENTS = 8  # per transform: four lanes, real and imaginary


@jit
def grunwald_letnikov_weights(d: float, memory: int) -> Array:
    """Gamma(j - d) / (Gamma(j + 1) Gamma(-d)) by recurrence, as the ratio itself overflows."""
    weights = np.empty(memory + 1)
    weights[0] = weight = 1.0
    for j in range(1, memory + 1):
        weight *= (j - 1 - d) / j
        weights[j] = weight
    return weights


@jit
def _fill_with_running_mean(values: Array, filled: Array) -> int:
    """Replace each gap by the mean of the values before it; return the first present step."""
    first = 0
    while first < values.size and values[first] != values[first]:
        first += 1
    total, count, summed = 0.0, 0, first
    for i in range(first, values.size):
        if values[i] != values[i]:
            for earlier in range(summed, i):
                total += values[earlier]
            count += i - summed
            summed = i + 1
            filled[i] = total / count
    return first


@gufunc("real(t), f8(), i8(), b1(), f8(half, six) -> real(t)")
def _convolve(
    values: Array, d: float, memory: int, anomalies: bool, table: Array, out: Array
) -> None:
    size, steps = 2 * table.shape[0], values.size
    hop, ahead = size - memory, memory if anomalies else 0
    padded = np.empty(ahead + steps + _SEGMENTS * size)
    filled, gaps = padded[ahead:], False
    for i in range(steps):
        filled[i] = values[i] if values[i] == values[i] else 0.0
        gaps |= values[i] != values[i]
    padded[:ahead], filled[steps:] = 0.0, 0.0
    first = _fill_with_running_mean(values, filled) if gaps and not anomalies else 0

    data, spectrum = np.zeros((size, _SEGMENTS)), np.empty((size, 2))
    weights = grunwald_letnikov_weights(d, memory)
    for j in range(memory + 1):
        data[j, 0] = weights[j] / size
    fft.forward(data, table)
    for j in range(size):
        spectrum[j, 0], spectrum[j, 1] = data[j, 0], data[j, 4]

    for start in range(first, ahead + steps - memory, _SEGMENTS * hop):
        for j in range(size):
            for segment in range(_SEGMENTS):
                data[j, segment] = padded[np.uintp(start + segment * hop + j)]
        fft.forward(data, table)
        for j in range(size):
            real, imaginary = fft.get(data, j)
            real, imaginary = fft.times(real, imaginary, spectrum[j, 0], spectrum[j, 1])
            fft.put(data, j, real, imaginary)
        fft.inverse(data, table)
        for segment in range(_SEGMENTS):
            begin = start + segment * hop + memory - ahead
            for j in range(np.uintp(max(min(hop, steps - begin), 0))):
                out[np.uintp(begin) + j] = data[np.uintp(memory) + j, segment]
    out[: first + memory - ahead] = np.nan
    if gaps or d != d:
        for i in range(steps):
            out[i] = out[i] if values[i] == values[i] and d == d else np.nan


def _transform_size(steps: int, memory: int) -> int:
    def cost(size: int) -> float:
        rounds = math.ceil((steps - memory) / (_SEGMENTS * (size - memory)))
        return (2 * rounds + 1) * size * (math.log2(size) + 4)

    smallest = max(memory.bit_length(), 4)
    return min((1 << power for power in range(smallest, smallest + 5)), key=cost)


def difference(values: Array, d: Array | float, memory: int, *, anomalies: bool) -> Array:
    """Filter each series. Gaps come back as NaN.

    In ``anomalies``, gaps and the days before the record count as zero. In other series a gap
    counts as the mean so far, and ``memory`` steps from the first value present are NaN.
    """
    table = fft.twiddles(_transform_size(values.shape[-1] + memory * anomalies, memory))
    return np.asarray(_convolve(values, d, memory, anomalies, table))
