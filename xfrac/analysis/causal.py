"""Lagged dependence on a driver. A positive lag means that the driver leads."""

import numbers
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from importlib.util import find_spec
from typing import Any

import numpy as np
import xarray as xr

from .. import kernels
from ..core import attrs, checks, drivers
from ..core.apply import Array, Arrays, Output, map_series
from ..core.calendars import Days
from ..core.errors import XfracError
from ..core.seasons import Season
from ..core.timeaxis import Data, TimeAxis
from ..core.variables import Like, like_input
from ..kernels import quads


@dataclass(frozen=True)
class _Pairs:
    """The target days of a season, and the driver around them."""

    axis: TimeAxis
    season: Season
    lags: Days
    rows: Days  # of the target days in the data
    days: Days  # of the same in the driver
    driver: drivers.Driver

    @classmethod
    def of(cls, data: Data, driver: Any, lags: Any, season: Any) -> "_Pairs":
        axis, months = TimeAxis.daily(data), Season.parse(season)
        lags = checks.wholes("lags", lags, -checks.MAX_LAG, checks.MAX_LAG)
        aligned = drivers.align(driver, axis, max(lags.max(), 0), max(-lags.min(), 0))
        targets = np.flatnonzero(months.contains(axis.fields) & (axis.rows >= 0))
        if not targets.size:
            raise XfracError(
                f"The data ({axis.period}) has no day in {months}; choose another season."
            )
        return cls(axis, months, lags, axis.rows[targets], targets + aligned.before, aligned)

    def fewest(self) -> tuple[int, int]:
        """The smallest number of pairs that the dates allow, and its lag."""
        present = np.isfinite(self.driver.values)
        return min((int(present[self.days - lag].sum()), int(lag)) for lag in self.lags)

    def apply(
        self, data: Like, tile: Callable[..., Arrays], step: str, name: str, units: str
    ) -> Like:
        described = attrs.plain(f"{name} with {self.driver.name or 'the driver'}", units)
        outputs = {
            "result": Output(described | {"season": str(self.season)}, {"lag": self.lags.size})
        }
        lag = "lag", self.lags, attrs.in_days("lead of the driver")

        def of_variable(variable: xr.DataArray) -> xr.DataArray:
            result = map_series(tile, variable, self.axis.dim, self.rows, outputs)
            return result["result"].assign_coords(lag=lag)

        return like_input(data, self.axis.dim, step, of_variable)


def correlate(values: Array, grouped: quads.Quads, driver: Array, lags: Days) -> Array:
    """Pearson's r by cell and lag; the driver is shared, or has a row for each cell."""
    first = np.isfinite(driver).argmax(axis=-1, keepdims=True)
    centred = driver - np.take_along_axis(driver, first, axis=-1)
    return kernels.correlation.lagged_pearson(values, *grouped, *quads.split(centred), lags)


def _correlation_tile(values: Array, grouped: quads.Quads, driver: Array, lags: Days) -> Arrays:
    return {"result": correlate(values, grouped, driver, lags)}


def correlation(data: Like, driver: Any, lags: Any, season: Any) -> Like:
    pairs = _Pairs.of(data, driver, lags, season)
    count, lag = pairs.fewest()
    if count < kernels.correlation.LEAST_PAIRS:
        raise XfracError(
            f"The driver and the data overlap in only {count} pairs at lag {lag}. Give a driver "
            "that covers the season's dates, or use shorter lags."
        )
    tile = partial(
        _correlation_tile,
        grouped=quads.group(pairs.days),
        driver=pairs.driver.values,
        lags=pairs.lags,
    )
    return pairs.apply(data, tile, f"correlation(season='{pairs.season}')", "correlation", "1")


def _neighbours_by_pairs(k: Any, most: int) -> Days:
    """A table of k by the number of pairs."""
    if isinstance(k, numbers.Real) and 0 < float(k) < 1:
        return np.maximum(1, np.round(float(k) * np.arange(most + 1))).astype(np.int64)
    if isinstance(k, numbers.Integral) and int(k) >= 1:
        return np.full(most + 1, min(int(k), 2**62))
    raise XfracError(
        f"k must be a share of the pairs, between 0 and 1, or a whole count; not {k!r}."
    )


def _too_few(k: int, pairs: int, lag: int) -> XfracError:
    return XfracError(
        f"Mutual information with k={k} neighbours needs more than {k} pairs, and {pairs} are "
        f"left at lag {lag}. Use a smaller k, shorter lags or a longer overlap."
    )


def _numba_tile(values: Array, pairs: _Pairs, ks: Days, noise: Array, digamma: Array) -> Arrays:
    arguments = pairs.days, pairs.driver.values, pairs.lags, ks, noise, digamma
    return {"result": kernels.kraskov.lagged_mutual_information(values, *arguments)}


def _pyunicorn_tile(values: Array, pairs: _Pairs, ks: Days, noise: Array, digamma: Array) -> Arrays:
    """The paper's route, for comparison. It has no array interface, hence the loop."""
    from pyunicorn.funcnet import CouplingAnalysis

    result = np.full((len(values), pairs.lags.size), np.nan)
    for cell, j in np.ndindex(result.shape):
        both = np.stack([values[cell], pairs.driver.values[pairs.days - pairs.lags[j]]])
        kept = np.isfinite(both).all(axis=0)
        both, size = both[:, kept], int(kept.sum())
        if ks[size] >= size or not np.ptp(both, axis=1).all():
            continue
        both = (both - both.mean(axis=1, keepdims=True)) / both.std(axis=1, keepdims=True)
        # Its own noise vanishes in single precision, so ties are broken here.
        for row, shift in zip(both, noise[:, kept] / kernels.kraskov.JITTER - 0.5, strict=True):
            _, which, counts = np.unique(row, return_inverse=True, return_counts=True)
            row += np.where(counts[which] > 1, 1e-3 * shift, 0)
        n_x, n_y, _ = CouplingAnalysis.get_nearest_neighbors(both, np.arange(2), int(ks[size]))
        marginals = digamma[np.maximum(n_x, 1)] + digamma[np.maximum(n_y, 1)]
        result[cell, j] = digamma[ks[size]] + digamma[size] - marginals.mean()
    return {"result": result}


_BACKENDS = {"numba": _numba_tile, "pyunicorn": _pyunicorn_tile}


def mutual_information(
    data: Like, driver: Any, lags: Any, season: Any, k: Any, backend: str, seed: int
) -> Like:
    from scipy.special import digamma

    if checks.choice("backend", backend, _BACKENDS) == "pyunicorn" and not find_spec("pyunicorn"):
        raise XfracError(
            "This backend needs pyunicorn: pip install pyunicorn, or use backend='numba'."
        )
    pairs = _Pairs.of(data, driver, lags, season)
    ks = _neighbours_by_pairs(k, pairs.days.size)
    count, lag = pairs.fewest()
    if ks[count] >= count:
        raise _too_few(ks[count], count, lag)
    generator = np.random.default_rng(checks.seed(seed))
    noise = generator.integers(kernels.kraskov.JITTER, size=(2, pairs.days.size), dtype=np.int32)
    tile = partial(
        _BACKENDS[backend], pairs=pairs, ks=ks, noise=noise, digamma=digamma(np.arange(ks.size))
    )
    step = f"mutual_information(season='{pairs.season}', k={k}, backend={backend!r})"
    return pairs.apply(data, tile, step, "mutual information", "nat")
