"""The values that an inspection looks at: all of a station's or an index's, or one cell's."""

import math
from collections import Counter
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import xarray as xr

from ...analysis import screening
from ...analysis.screening.limits import CENTRE
from ...core.apply import Array
from ...core.calendars import Calendar, Days
from ...core.errors import XfracError
from ...core.grids import horizontal
from ...core.timeaxis import DAY, TimeAxis
from ...io.grids import blocks
from ...io.grids.catalogue import Catalogue
from ...io.options import listed

MOST_BYTES = 128 * 2**20  # that are decoded to look at one cell
_CELLS_TRIED = 16  # to find one with values, as the sea may have none
_GOLDEN_RATIO = 0.618034  # its multiples spread evenly, and fall into step with no grid


@dataclass(frozen=True)
class Sample:
    """Series of consecutive days."""

    series: dict[str, Array]  # by (place, day)
    places: list[str]  # empty texts for those without a name
    days: Days
    calendar: Calendar
    units: str = ""
    facts: list[str] = field(default_factory=list)  # of the whole input, and of what was sampled

    def date(self, position: int) -> str:
        return self.calendar.text(self.days[position])

    def gaps(self, variable: str) -> Days:
        """Give the runs of missing days between values, by (gap, place and first and last day)."""
        places, days = np.nonzero(np.isfinite(self.series[variable]))
        before = np.flatnonzero((np.diff(days) > 1) & (np.diff(places) == 0))
        return np.column_stack([places[before], days[before] + 1, days[before + 1] - 1])

    @cached_property
    def _phase(self) -> Array:
        fields = self.calendar.fields(self.days)
        return np.asarray(fields.day_of_year / fields.year_length)

    @cached_property
    def _limits(self) -> dict[str, Array]:
        return screening.learn(self.series, self._phase)

    @cached_property
    def flags(self) -> dict[str, Array]:
        """The screen's reasons to doubt temperatures, by (place, day)."""
        return screening.flag(self.series, self._limits, self._phase)

    def is_too_short(self, variable: str) -> Array:
        """Tell for each place whether it has values, but too few for the screen."""
        has_values = np.isfinite(self.series[variable]).any(axis=1)
        return np.asarray(has_values & np.isnan(self._limits[variable][:, CENTRE]).all(axis=1))


def _place_name(place: xr.Dataset) -> str:
    """Name one place by its station and position, as far as it has them."""
    names = "station", "station_name", "mode"
    words = [str(place[name].values) for name in names if name in place.coords]
    position = horizontal(place)
    if position is not None and not (position[0].ndim or position[1].ndim):
        north, east = map(float, position)
        if math.isfinite(north + east):
            words.append(f"at {north:g}, {east:g}")
    return " ".join(dict.fromkeys(filter(None, words)))


def _station_position(
    labels: xr.DataArray | xr.Dataset, station: str | None
) -> dict[Hashable, int]:
    """Give the position of the station that the user names, if any, for ``isel``."""
    if station is None:
        return {}
    names = [str(name) for name in np.ravel(labels.coords.get("station", []))]
    if station not in names:
        raise XfracError(f"The input has no station {station!r}; it has {listed(names)}.")
    return dict.fromkeys(labels["station"].dims, names.index(station))


def of_series(dataset: xr.Dataset, units: str, station: str | None = None) -> Sample:
    """Take every series of a Dataset in memory, or those of one ``station``."""
    dataset = dataset.isel(_station_position(dataset, station))
    axis = TimeAxis.daily(dataset)
    sizes = {dim: size for dim, size in dataset.sizes.items() if dim != axis.dim}
    series = {}
    for name, variable in dataset.data_vars.items():
        values = variable.variable.set_dims({**sizes, axis.dim: dataset.sizes[axis.dim]}).values
        on_all_days = values.reshape(-1, values.shape[-1])[:, axis.rows].astype(float)
        series[str(name)] = np.where(axis.rows >= 0, on_all_days, np.nan)

    labels = dataset.coords.to_dataset()
    places = [
        _place_name(labels.isel(dict(zip(sizes, position, strict=True)), missing_dims="ignore"))
        for position in np.ndindex(*sizes.values())
    ]
    return Sample(series, places, axis.first + np.arange(axis.size), axis.calendar, units)


def _cells_to_try(sizes: Mapping[Hashable, int]) -> Iterator[dict[Hashable, int]]:
    """Give the middle cell, and then others from all over the grid."""
    shape = tuple(sizes.values())
    middle = tuple(size // 2 for size in shape)
    shares = np.arange(1, _CELLS_TRIED) * _GOLDEN_RATIO % 1
    numbers = (shares * math.prod(shape)).astype(int)
    others = [tuple(map(int, np.unravel_index(number, shape))) for number in numbers]
    for position in dict.fromkeys([middle, *others]):
        yield dict(zip(sizes, position, strict=True))


def _has_values(sample: Sample) -> bool:
    return any(np.isfinite(values).any() for values in sample.series.values())


def _cell_facts(sizes: Mapping[Hashable, int], sample: Sample) -> list[str]:
    if math.prod(sizes.values()) == 1:
        return []
    shape = " by ".join(f"{size:,} {dim}" for dim, size in sizes.items())
    if not _has_values(sample):
        return [f"{shape}; none of the cells that were tried has values"]
    return [f"{shape}; the values, gaps and doubts below are those of one cell only"]


def _affordable_days(catalogue: Catalogue) -> int:
    """Count the days of one cell that can be read, as its whole chunks on disk are decoded."""
    bytes_per_day = 0
    for stream in catalogue.streams:
        cells_in_chunk = math.prod(
            stream.pieces[0].disk_chunk(dim) or 1 for dim in catalogue.region
        )
        bytes_per_day += cells_in_chunk * blocks.bytes_per_day(stream)
    return max(1, MOST_BYTES // bytes_per_day)


def of_grid(catalogue: Catalogue, station: str | None) -> Sample:
    """Read one cell, and only its last days if the files are large. Few stations are read whole."""
    cells = catalogue.cells
    day_count = catalogue.stop - catalogue.first
    all_bytes = cells.size * day_count * sum(map(blocks.bytes_per_day, catalogue.streams))
    if cells.dims == ("station",) and all_bytes <= MOST_BYTES:
        return of_series(catalogue.load(), "degC", station)

    first = max(catalogue.first, catalogue.stop - _affordable_days(catalogue))
    chosen = _station_position(cells, station)
    open_sizes = {dim: size for dim, size in cells.sizes.items() if dim not in chosen}
    for cell in _cells_to_try(open_sizes):
        window = {dim: slice(place, place + 1) for dim, place in (cell | chosen).items()}
        sample = of_series(catalogue.part(first, catalogue.stop, window).load(), "degC")
        if _has_values(sample):
            break
    facts = _cell_facts(cells.sizes, sample)
    if first > catalogue.first:
        start, end = map(catalogue.calendar.text, (catalogue.first, catalogue.stop - 1))
        facts.append(
            f"the files run from {start} to {end}; as they are large, only the last "
            f"{counted(catalogue.stop - first, 'day')} were read"
        )
    return replace(sample, facts=facts)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _leads(forecast: xr.Dataset) -> tuple[Days, Days]:
    """Give the first and last lead of each lead or window."""
    if "window" in forecast.dims:
        return forecast["first_lead"].values, forecast["last_lead"].values
    return forecast["lead"].values, forecast["lead"].values


def _starts(forecast: xr.Dataset) -> Days:
    return Calendar().seconds(forecast["init"].values) // DAY


def _run_facts(forecast: xr.Dataset) -> list[str]:
    starts = _starts(forecast)
    fact = f"1 start, on {Calendar().text(starts[0])}"
    if starts.size > 1:
        pauses = np.diff(starts)
        usual = Counter(pauses.tolist()).most_common(1)[0][0]
        fact = f"{starts.size:,} starts from {Calendar().text(starts[0])} to "
        fact += f"{Calendar().text(starts[-1])}, mostly {counted(usual, 'day')} apart"
        if pauses.max() > usual:
            fact += f" and at most {pauses.max():,}"

    first, last = _leads(forecast)
    leads = counted(first.size, "window" if "window" in forecast.dims else "lead")
    until = f" to {last.max()}" if last.max() > first.min() else ""
    leads += f", day {first.min()}{until} after the start"
    if "member" in forecast.dims:
        return [fact, leads, counted(forecast.sizes["member"], "member")]
    return [fact, leads, "a mean and a spread" if "ensemble_mean" in forecast else "a single run"]


def _by_valid_day(runs: xr.Dataset) -> xr.Dataset:
    """Give each day the members' mean of the newest run that has a value for it."""
    if "variable" in runs.dims:
        runs = runs["ensemble_mean"].to_dataset("variable")
    runs = runs.drop_vars("ensemble_std", errors="ignore")
    first, last = _leads(runs)
    starts = _starts(runs)
    days = np.arange(starts[0] + first.min(), starts[-1] + last.max() + 1)
    lead_dim = "window" if "window" in runs.dims else "lead"
    if "member" in runs.dims:
        runs = runs.mean("member")

    result = runs.drop_dims(["init", lead_dim]).assign_coords(time=Calendar().stamps(days))
    for name, variable in runs.data_vars.items():
        values = variable.transpose(lead_dim, "init", ...)
        daily = np.full((days.size, *values.shape[2:]), np.nan)
        for position in np.argsort(-first):  # the shortest lead comes last, and stays
            newer = values.values[position]
            for lead in range(first[position], last[position] + 1):
                rows = starts + lead - days[0]
                daily[rows] = np.where(np.isnan(newer), daily[rows], newer)
        result[name] = ("time", *values.dims[2:]), daily
    return result


def of_forecast(forecast: xr.Dataset, station: str | None) -> Sample:
    """Take the stations or one cell of a weather forecast; of a large one, only the last run."""
    facts = _run_facts(forecast)
    forecast = forecast.isel(_station_position(forecast, station))
    is_large = bool(forecast.chunks)
    if is_large:
        forecast = forecast.isel(init=[-1], member=0, missing_dims="ignore")
        facts.append("as the files are large, only one member of the last run was read")
    of_members = ", as the mean of its members" if "member" in forecast.dims else ""
    facts.append(f"each day below has the newest run that reaches it{of_members}")

    labels = "init", "lead", "window", "member", "variable", *["station"] * (not is_large)
    sizes = {dim: size for dim, size in forecast.sizes.items() if dim not in labels}
    for cell in _cells_to_try(sizes):
        runs = forecast.isel(cell).compute(scheduler="synchronous")
        sample = of_series(_by_valid_day(runs), "degC")
        if _has_values(sample):
            break
    return replace(sample, facts=facts + _cell_facts(sizes, sample))
