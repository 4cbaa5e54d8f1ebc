"""A place's weather forecast from Open-Meteo, with the earlier runs that show its errors."""

import re
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..core import attrs, checks
from ..core.cf import compliant
from ..core.errors import XfracError, warn
from ..io.stations.joining import temperature_attrs
from . import cache, kept_runs, runs
from .downloader import DownloadError
from .kept_runs import KeptRuns
from .replies import DAILY
from .service import CREDIT, ONE_DAY, Point, Server, is_current, today
from .steps import Statistics

BOTH_RANGES = "ecmwf"
_MEDIUM_RANGE = "ecmwf_ifs025_ensemble"
_EXTENDED_RANGE = "ecmwf_ec46"
_STALE_DAYS = 2  # from which a run's age draws a warning


@dataclass(frozen=True)
class Product:
    """A weather model as the service offers it."""

    name: str
    title: str
    endpoint: str
    ask_for_newest: Callable[[Point, str, int], Statistics]
    delay_hours: float = 8  # from a run's start until it is out
    least_reach: int = 1  # days; a run that ends sooner is cut short, or is an older one
    ask_for_past: Callable[[Point, int, pd.DatetimeIndex], xr.DataArray] | None = None
    past_days: int = 0

    @property
    def source(self) -> str:
        return f"{self.title}, {CREDIT}"


ECMWF = {
    _MEDIUM_RANGE: Product(
        name=_MEDIUM_RANGE,
        title="ECMWF's ensemble",
        endpoint="ensemble",
        ask_for_newest=partial(runs.ensemble, step=3),
        least_reach=12,
        ask_for_past=runs.past_of_ensemble,
        past_days=400,  # every season once
    ),
    _EXTENDED_RANGE: Product(
        name=_EXTENDED_RANGE,
        title="ECMWF's extended range",
        endpoint="seasonal",
        ask_for_newest=runs.extended_range,
        delay_hours=20.5,
        least_reach=42,
        ask_for_past=runs.past_of_extended_range,
        past_days=92,  # the service's limit
    ),
}


def _product(model: Any) -> Product:
    if not re.fullmatch(r"[a-z0-9_]{1,60}", str(model)):
        raise XfracError(
            f"model must be {BOTH_RANGES!r}, or name one ensemble, such as {_MEDIUM_RANGE!r} or "
            f"{_EXTENDED_RANGE!r}; not {model!r}."
        )
    return ECMWF.get(model) or Product(model, model, "ensemble", partial(runs.ensemble, step=1))


@dataclass(frozen=True)
class _Request:
    """One weather model at one place. Runs are by (statistic, init, lead, member), in degC."""

    point: Point
    product: Product
    utc_offset: int
    max_age: float  # of a copy, in days

    @property
    def kept(self) -> KeptRuns:
        return KeptRuns(self.point.path(f"runs/{self.product.name}_utc{self.utc_offset:+d}"))

    def _day_of_newest(self) -> pd.Timestamp:
        """Find the place's day on which the newest run came out."""
        product = self.product
        try:
            start = runs.start_of_newest(self.point, product.endpoint, product.name)
        except DownloadError as failure:
            warn(f"{failure}; so the run of {product.title} is taken as today's, and may be older.")
            return today(self.utc_offset)
        came_out = start + pd.Timedelta(hours=product.delay_hours + self.utc_offset)
        return min(came_out.normalize(), today(self.utc_offset))

    def _download_newest(self) -> xr.DataArray:
        product = self.product
        statistics = product.ask_for_newest(self.point, product.name, self.utc_offset)
        # Asked second, so that a run that arrives in between is never dated too early.
        init = self._day_of_newest()
        last_day = statistics["tmean"].dropna(how="all").index[-1]
        reach = (last_day - init).days
        if reach < 1:
            raise DownloadError(f"{product.title} has no days ahead", remedy="Try again later")
        if reach < product.least_reach:
            warn(
                f"The run of {product.title} ends on {last_day:%Y-%m-%d}, which is early. It is "
                "cut short, or older than the service says; try again later."
            )
        run = runs.as_runs(statistics, pd.DatetimeIndex([init]), np.arange(reach + 1))
        return kept_runs.rounded(run)

    def _warn_if_stale(self, run: xr.DataArray) -> None:
        age = (today(self.utc_offset) - pd.Timestamp(run["init"].values[0])).days
        if age >= _STALE_DAYS:
            warn(f"The newest run of {self.product.title} is {age} days old, and is dated so.")

    def newest_run(self) -> xr.DataArray:
        """Give the newest run. A copy serves while it is current, or if there is no other."""
        copy, path = self.kept.newest() or (None, self.kept.folder)
        if copy is not None and is_current(path, self.max_age, self.utc_offset):
            self._warn_if_stale(copy)
            return copy
        try:
            run = self._download_newest()
        except DownloadError as failure:
            if copy is None:
                raise
            cache.warn_of_copy(failure, path)
            return copy
        self.kept.keep(run)
        self._warn_if_stale(run)
        return run

    def _supplied_past(self, fetched: list[xr.DataArray]) -> list[xr.DataArray]:
        """Give the earlier runs that the service supplies, as a list of one array or of none.

        Once a day, it is asked for the days that have neither such a run nor a ``fetched`` one.
        """
        product = self.product
        held = self.kept.past()
        past = [] if held is None else [held]
        yesterday = today(self.utc_offset) - ONE_DAY
        known_days = pd.DatetimeIndex(np.concatenate([part["init"] for part in past + fetched]))
        lacking = pd.date_range(end=yesterday, periods=product.past_days).difference(known_days)
        is_asked = held is not None and is_current(self.kept.past_path, 1, self.utc_offset)
        if product.ask_for_past is None or lacking.empty or is_asked:
            return past

        try:
            inits = pd.date_range(lacking[0], lacking[-1])
            supplied = product.ask_for_past(self.point, self.utc_offset, inits)
        except DownloadError as failure:
            warn(f"{failure}; so less is known of the errors of {product.title} at this place.")
            return past
        supplied = kept_runs.rounded(supplied).dropna("init", how="all")
        if held is None and not supplied.sizes["init"]:
            warn(f"Open-Meteo has no earlier runs of {product.title} to show its errors here.")
            return past
        whole_past = kept_runs.joined([*past, supplied])
        self.kept.keep_past(whole_past)
        return [whole_past]

    def all_runs(self) -> xr.DataArray:
        """Give the newest run and those before it; a fetched run outranks the supplied past."""
        newest = self.newest_run()
        fetched = [*self.kept.fetched(), newest]
        joined = kept_runs.joined([*self._supplied_past(fetched), *fetched])
        # Past a stale run, the service's account only repeats that run.
        up_to_newest = joined.sel(init=slice(newest["init"].values[0]))
        return up_to_newest.isel(init=slice(-kept_runs.MOST_RUNS, None))

    def dataset(self, past_runs: bool) -> xr.Dataset:
        """Give the result of :func:`guidance`."""
        described = {"source": self.product.source}
        if past_runs:
            values = self.all_runs()
            described["fetched"] = f"{pd.Timestamp(time.time(), unit='s'):%Y-%m-%d}"
        else:
            values = self.newest_run().sel(lead=slice(1, None))
        result = values.to_dataset("statistic").assign_attrs(described)
        for name in DAILY:
            result[name].attrs = temperature_attrs(name)
        result["lead"].attrs = attrs.in_days("days after the start")
        position = {"latitude": self.point.latitude, "longitude": self.point.longitude}
        return compliant(result.assign_coords(position))


def _those_available(requests: list[_Request], past_runs: bool) -> list[xr.Dataset]:
    """Do without a weather model that cannot be had, as long as another can."""
    datasets = []
    failures = {}
    for request in requests:
        try:
            datasets.append(request.dataset(past_runs))
        except DownloadError as failure:
            failures[request.product.title] = failure
    if not datasets:
        raise next(iter(failures.values()))
    for title, reason in failures.items():
        warn(f"{reason}; so the guidance does without {title}.")
    return datasets


def guidance(
    latitude: float,
    longitude: float,
    *,
    model: str = _MEDIUM_RANGE,
    past_runs: bool | None = None,
    utc_offset: int | None = None,
    max_age_hours: float = 3,
    api_key: str | None = None,
    base_url: str | None = None,
) -> Any:
    """The weather forecast at a point, for ``guidance=``: a Dataset, or for "ecmwf" a list of them.

    ``tmax``, ``tmin`` and ``tmean`` lie over ``(init, lead, member)``, in degC. ``init`` is the
    place's day on which a run came out. Every fetched run is kept, for later calls to return.

    Parameters
    ----------
    model
        "ecmwf_ifs025_ensemble" is ECMWF's medium range, which reaches 13 or 14 days.
        "ecmwf_ec46" is its extended range, which reaches about 45. "ecmwf" gives both, or with a
        warning the one that can be had. Any other name is one of Open-Meteo's Ensemble API.
    past_runs
        Also give lead 0 and the earlier runs, from which a forecast learns the model's errors:
        those that are kept, and for ECMWF what the service has of the months before. By default
        this is done for "ecmwf" and "ecmwf_ec46".
    utc_offset
        Days begin at midnight so many whole hours east of UTC; by default in standard time.
    max_age_hours, api_key, base_url
        As in :func:`temperature`.
    """
    point = Point.at(latitude, longitude, Server.chosen(base_url, api_key))
    max_age = cache.checked_age("max_age_hours", max_age_hours) / 24
    products = list(ECMWF.values()) if model == BOTH_RANGES else [_product(model)]
    if past_runs is None:
        past_runs = model in (BOTH_RANGES, _EXTENDED_RANGE)
    if not isinstance(past_runs, bool | np.bool_):
        raise XfracError(f"past_runs must be True or False, not {past_runs!r}.")
    if utc_offset is not None:
        utc_offset = checks.whole("utc_offset", utc_offset, -12, 14)
    try:
        hours = point.utc_offset() if utc_offset is None else utc_offset
        requests = [_Request(point, product, hours, max_age) for product in products]
        datasets = _those_available(requests, past_runs)
    except DownloadError as failure:
        raise failure.for_user("give a weather forecast's file") from None
    return datasets if model == BOTH_RANGES else datasets[0]
