"""The runs of one weather model at one place that are kept on disk.

Runs are arrays by (statistic, init, lead, member), in degC. Each fetched run has its own file,
named by its day, so that a damaged file or a second process costs no other run. One more file
holds the past that the service supplied.
"""

import io
import zipfile
import zlib
from contextlib import suppress
from dataclasses import dataclass
from functools import reduce
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from . import cache
from .replies import DAILY

MOST_RUNS = 1100  # three years of daily runs
_LABELS = "init", "lead", "member"
_STEPS_IN_A_DEGREE = 100  # values are kept as 16-bit integers
_MISSING = np.iinfo(np.int16).min


def rounded(runs: xr.DataArray) -> xr.DataArray:
    """Round as keeping does, so that a run is the same whether it is new or kept."""
    return (runs * _STEPS_IN_A_DEGREE).round() / _STEPS_IN_A_DEGREE


def _write(path: Path, runs: xr.DataArray) -> None:
    values = (runs * _STEPS_IN_A_DEGREE).round().fillna(_MISSING).values.astype(np.int16)
    content = io.BytesIO()
    labels: dict[str, Any] = {name: runs[name].values for name in _LABELS}
    np.savez_compressed(content, values=values, **labels)
    cache.store(path, content.getvalue())


def _read(path: Path) -> xr.DataArray | None:
    """Read a file; None if it is absent or damaged."""
    with suppress(OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile, zlib.error):
        with np.load(io.BytesIO(path.read_bytes())) as arrays:
            coords = {"statistic": list(DAILY)} | {name: arrays[name] for name in _LABELS}
            values = arrays["values"]
        celsius = np.where(values == _MISSING, np.nan, values / _STEPS_IN_A_DEGREE)
        return xr.DataArray(celsius, coords, list(coords))
    return None


def joined(parts: list[xr.DataArray]) -> xr.DataArray:
    """Join runs along ``init``. Of two runs of the same day, the later part's counts."""
    labels = {name: reduce(np.union1d, [part[name].values for part in parts]) for name in _LABELS}
    values = np.full([len(DAILY), *(labels[name].size for name in _LABELS)], np.nan)
    for part in parts:
        inits, leads, members = (labels[name].searchsorted(part[name].values) for name in _LABELS)
        values[:, inits] = np.nan
        values[np.ix_(np.arange(len(DAILY)), inits, leads, members)] = part.values
    coords = {"statistic": list(DAILY)} | labels
    return xr.DataArray(values, coords, list(coords))


@dataclass(frozen=True)
class KeptRuns:
    folder: Path

    @property
    def past_path(self) -> Path:
        return self.folder / "past.npz"

    def _run_paths(self) -> list[Path]:
        """List the files of fetched runs, the oldest first."""
        return sorted(self.folder.glob("????-??-??.npz"))

    def newest(self) -> tuple[xr.DataArray, Path] | None:
        """Give the newest run that opens, and its file."""
        for path in reversed(self._run_paths()):
            if (run := _read(path)) is not None:
                return run, path
        return None

    def fetched(self) -> list[xr.DataArray]:
        return [run for path in self._run_paths() if (run := _read(path)) is not None]

    def past(self) -> xr.DataArray | None:
        return _read(self.past_path)

    def keep(self, run: xr.DataArray) -> None:
        """Keep a run in place of an earlier one of its day, and drop the oldest past the limit."""
        _write(self.folder / f"{pd.Timestamp(run['init'].values[0]):%Y-%m-%d}.npz", run)
        for path in self._run_paths()[:-MOST_RUNS]:
            with suppress(OSError):
                path.unlink()

    def keep_past(self, runs: xr.DataArray) -> None:
        _write(self.past_path, runs.isel(init=slice(-MOST_RUNS, None)))
