"""Kraskov's mutual information at each lag: ours, and through pyunicorn."""

import numbers
from dataclasses import dataclass
from importlib.util import find_spec
from typing import Any

import numpy as np

from .. import kernels
from ..core import checks
from ..core.apply import Array, Arrays
from ..core.calendars import Days
from ..core.errors import XfracError
from .pairs import Pairs


def _neighbours_by_pairs(k: Any, most: int) -> Days:
    if isinstance(k, numbers.Real) and 0 < float(k) < 1:
        return np.maximum(1, np.round(float(k) * np.arange(most + 1))).astype(np.int64)
    if isinstance(k, numbers.Integral) and int(k) >= 1:
        return np.full(most + 1, min(int(k), 2**62))
    raise XfracError(
        f"k must be a share of the pairs, between 0 and 1, or a whole count; not {k!r}."
    )


@dataclass(frozen=True)
class Information:
    pairs: Pairs
    ks: Days  # by the number of pairs, as is ``digamma``
    noise: Array
    digamma: Array
    backend: str

    @classmethod
    def plan(cls, pairs: Pairs, k: Any, seed: int, backend: str = "numba") -> "Information":
        from scipy.special import digamma

        if checks.choice(
            "backend", backend, ("numba", "pyunicorn")
        ) == "pyunicorn" and not find_spec(backend):
            raise XfracError(
                "This backend needs an extra: pip install 'xfrac[pyunicorn]', or use "
                "backend='numba'."
            )
        ks = _neighbours_by_pairs(k, pairs.targets.size)
        count, lag = pairs.fewest()
        if ks[count] >= count:
            raise XfracError(
                f"Mutual information with k={ks[count]} neighbours needs more than {ks[count]} "
                f"pairs, and {count} are left at lag {lag}. Use a smaller k, shorter lags or a "
                "longer overlap."
            )
        generator = np.random.default_rng(checks.seed(seed))
        noise = generator.integers(
            kernels.kraskov.JITTER, size=(2, pairs.targets.size), dtype=np.int32
        )
        return cls(pairs, ks, noise, digamma(np.arange(ks.size)), backend)

    def __call__(self, values: Array) -> Arrays:
        if self.backend == "pyunicorn":
            return {"value": self._through_pyunicorn(values)}
        return {"value": self.at(values, self.pairs.days, self.pairs.lags)}

    def at(self, values: Array, days: Days, lags: Days) -> Array:
        """With the targets paired to the driver's ``days``."""
        tables = self.ks, self.noise, self.digamma
        return kernels.kraskov.lagged_mutual_information(
            values, days, self.pairs.driver.values, lags, *tables
        )

    def _through_pyunicorn(self, values: Array) -> Array:
        """The paper's route, for comparison. It has no array interface, hence the loop."""
        from pyunicorn.funcnet import CouplingAnalysis

        pairs, digamma = self.pairs, self.digamma
        result = np.full((len(values), pairs.lags.size), np.nan)
        for cell, j in np.ndindex(result.shape):
            both = np.stack([values[cell], pairs.driver.values[pairs.days - pairs.lags[j]]])
            kept = np.isfinite(both).all(axis=0)
            both, size = both[:, kept], int(kept.sum())
            k = int(self.ks[size])
            if k >= size or not np.ptp(both, axis=1).all():
                continue
            both = (both - both.mean(axis=1, keepdims=True)) / both.std(axis=1, keepdims=True)
            # Its own noise vanishes in single precision, so ties are broken here.
            for row, shift in zip(
                both, self.noise[:, kept] / kernels.kraskov.JITTER - 0.5, strict=True
            ):
                _, which, counts = np.unique(row, return_inverse=True, return_counts=True)
                row += np.where(counts[which] > 1, 1e-3 * shift, 0)
            n_x, n_y, _ = CouplingAnalysis.get_nearest_neighbors(both, np.arange(2), k)
            marginals = digamma[np.maximum(n_x, 1)] + digamma[np.maximum(n_y, 1)]
            result[cell, j] = digamma[k] + digamma[size] - marginals.mean()
        return result
