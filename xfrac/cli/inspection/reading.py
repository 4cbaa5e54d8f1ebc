"""Opening an input as a record, an index or a weather forecast, and telling which it is."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import xarray as xr

from ...core.errors import XfracError, collecting
from ...io import account, temperature
from ...io.account import Account
from ...io.forecasts.opening import open_forecast
from ...io.forecasts.recognition import sign_of_forecast
from ...io.index import has_publishers_layout, open_index
from ...io.indices.periods import known_name
from ...io.options import NoTemperatureError, Options
from . import sample
from .sample import Sample

RECORD, INDEX, FORECAST = "record", "index", "forecast"
TITLES = {RECORD: "a record of temperatures", INDEX: "an index", FORECAST: "a weather forecast"}
_OPENERS: dict[str, Callable[..., Any]] = {
    RECORD: temperature.open_temperature,
    INDEX: open_index,
    FORECAST: open_forecast,
}
_TELLING_KEYWORDS = {"init": FORECAST, "lead": FORECAST, "delay_hours": FORECAST, "delay": INDEX}
_IF_TEMPERATURES = (
    "It is taken for one because no column is recognised as an air temperature.",
    "If one is, add --as record variable={'tmax': ...} units='degC', with its own statistic and "
    "units. NAME may also be a position, such as 'column 4'.",
)

Keywords = dict[str, Any]


@dataclass(frozen=True)
class Reading:
    """An attempt to open the input, which gave either a sample or an error."""

    kind: str
    account: Account
    warnings: list[str]
    sample: Sample | None = None
    error: XfracError | None = None
    notes: tuple[str, ...] = ()  # on why it was taken for this kind


def _unknown_keywords(kind: str, keywords: Keywords) -> list[str]:
    known = inspect.signature(_OPENERS[kind]).parameters
    return [name for name in keywords if name not in known]


def _sample(kind: str, paths: list[str], keywords: Keywords, station: str | None) -> Sample:
    if kind == FORECAST:
        return sample.of_forecast(open_forecast(paths, **keywords), station)
    if kind == INDEX:
        index = open_index(paths, **keywords)  # type: ignore[arg-type]
        dataset = index if isinstance(index, xr.Dataset) else index.to_dataset()
        return sample.of_series(dataset, "", station)
    opened = temperature.discover(paths, Options.named(keywords))
    if isinstance(opened, xr.Dataset):
        return sample.of_series(opened, "degC", station)
    opened.check_if_small()
    return sample.of_grid(opened, station)


def _attempt(kind: str, paths: list[str], keywords: Keywords, station: str | None) -> Reading:
    if unknown := _unknown_keywords(kind, keywords):
        raise XfracError(
            f"{unknown[0]}= does not apply to {TITLES[kind]}. Leave it out, or say with --as what "
            "the input is."
        )
    with account.apart() as record, collecting() as warnings:
        try:
            return Reading(kind, record, warnings, _sample(kind, paths, keywords, station))
        except XfracError as error:
            return Reading(kind, record, warnings, error=error)


def _could_be_indices(names: list[str]) -> bool:
    """Tell whether columns are likelier indices than a station's weather under unknown names."""
    return len(names) == 1 or known_name(*names) is not None or "rmm1" in map(str.lower, names)


def _record_or_index(
    paths: list[str], keywords: Keywords, station: str | None, options: Options
) -> Reading:
    """Read a record. Only a file without a known temperature may be an index instead."""
    record = _attempt(RECORD, paths, keywords, station)
    names_statistics = isinstance(options.variable, dict)
    if record.error is None or names_statistics or _unknown_keywords(INDEX, keywords):
        return record
    with account.apart(), collecting():
        is_published = has_publishers_layout(paths[0], options)
    if is_published or isinstance(record.error, NoTemperatureError):
        index = _attempt(INDEX, paths, keywords, station)
        if index.sample and (is_published or _could_be_indices(list(index.sample.series))):
            return replace(index, notes=_IF_TEMPERATURES)
    return replace(record, notes=("If it is something else, add --as index or --as forecast.",))


def read(paths: list[str], kind: str | None, keywords: Keywords, station: str | None) -> Reading:
    """Open the input as this ``kind``, or else as what the keywords or its first file suggest."""
    shared = keywords.keys() - _TELLING_KEYWORDS.keys()
    options = Options.named({name: keywords[name] for name in shared})
    implied = (_TELLING_KEYWORDS[name] for name in keywords if name in _TELLING_KEYWORDS)
    if kind := kind or next(implied, None):
        return _attempt(kind, paths, keywords, station)
    with account.apart(), collecting():
        sign = sign_of_forecast(paths[0], options)
    if sign is None:
        return _record_or_index(paths, keywords, station, options)
    note = f"It is taken for one because {sign}. If it holds observations, add --as record."
    return replace(_attempt(FORECAST, paths, keywords, station), notes=(note,))
