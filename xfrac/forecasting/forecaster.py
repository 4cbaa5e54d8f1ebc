"""Fitting and forecasting one tile of cells."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..core.apply import Array, Arrays
from ..core.calendars import Days
from ..core.errors import XfracError, warn
from ..kernels import status as code
from . import climate, screened, status, together
from .doubts import Doubts
from .groups import Tile
from .guidance.archive import Archive
from .guidance.follower import Follower
from .guidance.matching import take_runs
from .models.base import Prediction, Request
from .normals import YEAR_OUTPUTS, Normal
from .plan import Plan
from .questions import categories, user_edges
from .questions.rounding import Rounding
from .questions.table import Forecast
from .record import Record, cached
from .screened import Screened
from .settings import MAX_DELAY
from .starts import Starts
from .window_climate import WindowClimate

_MEMBER_BYTES_AT_ONCE = 2**24
_GUIDANCE_BYTES_PER_LEAD = 4000  # of one cell and start, beside the members
_YEAR = 365
_LEAST_SHARED_YEARS = 0.75  # of another cell's, for the members of the two to hang together
# No climate moves by so many degrees, in the mean of most of a year or of fewer days.
_IMPOSSIBLE_SHIFT = 20, 100


def _last_year(record: Record, cycle: Array, stop: int) -> tuple[Array, Array, Array]:
    """Give the count, mean and standard deviation of the anomalies in the year up to ``stop``."""
    anomalies = record.less_cycle(cycle)[:, max(stop - _YEAR, 0) : stop]
    count = np.isfinite(anomalies).sum(axis=1)
    mean = np.nansum(anomalies, axis=1) / count
    spread = np.sqrt(np.nansum((anomalies - mean[:, None]) ** 2, axis=1) / count)
    return count, mean, spread


def _is_other_climate(record: Record, cycle: Array, stop: int) -> Array:
    """Whether the year up to ``stop`` is too far from a stored cycle to be in the same units."""
    count, mean, spread = _last_year(record, cycle, stop)
    limit = np.where(count > 0.8 * _YEAR, *_IMPOSSIBLE_SHIFT)
    return np.asarray(np.abs(mean) > np.maximum(limit, 2 * spread))


@dataclass(frozen=True)
class _Fit:
    parameters: Arrays
    leads_served: Array  # a mask by (start, lead)
    cells_served: Array  # a mask by (cell, start)


@dataclass(frozen=True)
class _Batch:
    """One variable's forecast from some of the starts, before it is made."""

    starts: slice  # of the plan's
    variable: together.Variable
    thresholds: Array  # temperatures by (cell, start, lead, threshold)
    rounding: Rounding  # of the record


class _OneVariable:
    """One variable of a tile: fitted once, and then forecast for one batch of starts at a time."""

    def __init__(self, plan: Plan, place: Screened, number: int, unsettled: Array) -> None:
        """Fit the variable ``number`` of the ``place``, on the days known at the earliest start.

        The place holds temperatures by (cell, day), in the data's units. ``unsettled`` marks the
        starts on which the screen could not yet know all that it later found.
        """
        self.plan = plan
        self.place = place
        self.number = number
        self.unsettled = unsettled
        tile = place.raw[number]
        self.name = tile.name
        extras = dict(tile.extras)
        self.fixed_thresholds = extras.pop("fixed")
        self.user_edges = extras.pop("edges", None)
        self.ends_observed = extras.pop("ends_observed", None)
        all_runs = take_runs(plan.weather_models, extras)
        self.stored = extras  # what is left is the stored model, if there is one

        # The record without its doubtful days, and the recent days also with them.
        self.read = self._record(place.tile(number))
        self.recent = self.read.part(plan.recent)
        self.raw_recent = self._record(tile).part(plan.recent) if place.flags else self.recent
        self.last_observed = self._last_observed()
        self.gaps = self._gaps()

        first_start = int(plan.days.argmin())
        read_at_first_start, recent_at_first_start = self._known_at(first_start)
        training = read_at_first_start.part(plan.training, d=extras.get("d"))
        self.fits = list(self._fits(training))
        # For each start, the position of the fit that serves its first lead.
        self.first_fits = np.argmax([fit.leads_served[:, 0] for fit in self.fits], axis=0)
        self.state = self._state()
        self.normal = Normal(training, plan.base_period)
        self.climate = plan.questions.thresholds.climate(training, self.stored)

        self.runs = [runs for runs in all_runs if runs]
        self.followers: dict[int, list[Follower]] = {}  # by fit, made when first needed
        self.climate_std = None
        if self.runs:
            cycle = self.fits[0].parameters["cycle"]
            _, _, self.climate_std = _last_year(recent_at_first_start, cycle, plan.days.min() + 1)
        self.answers: list[Arrays] = []

    def _record(self, tile: Tile) -> Record:
        return Record(self.plan.read, tile.values, self.plan.settings, others=tile.others)

    def _known_at(self, start: int) -> tuple[Record, Record]:
        """Give the days read, and the recent ones, as they were screened on one of the starts."""
        if not self.unsettled[start]:
            return self.read, self.recent
        place = self.place.known_on(int(self.plan.days_in_read[start]))
        read = self._record(place.tile(self.number))
        return read, read.part(self.plan.recent)

    def _last_observed(self) -> Days:
        """Find the last day that each start took as sound, by (cell, start); -1 for none."""
        days = self.plan.days
        last_observed = self.recent.last_observed(days).copy()
        for start in np.flatnonzero(self.unsettled).tolist():
            _, recent = self._known_at(start)
            last_observed[:, start] = recent.last_observed(days)[:, start]
        return last_observed

    def _gaps(self) -> Days:
        """Count the days from the last observation to the start, by (cell, start).

        They are 0 for a model that needs no observation, and past the limit where there is none.
        """
        if not self.plan.model.needs_start:
            return np.zeros_like(self.last_observed)
        gaps = self.plan.days - self.last_observed
        return np.where(self.last_observed < 0, MAX_DELAY + 1, gaps)

    def _fits(self, training: Record) -> Iterator[_Fit]:
        plan = self.plan
        for settings, leads_served in plan.fits.values():
            # Cells that end early need more of the lags that the plan chose.
            has_own_lags = settings.max_lag != plan.settings.max_lag
            is_late = (self.gaps > 0) & (self.gaps <= MAX_DELAY) & has_own_lags
            fitted = plan.model.fit(training, settings) if plan.refit else self.stored
            yield _Fit(fitted, leads_served, ~is_late)
            if is_late.any():
                more_lags = replace(settings, max_lag=settings.lags + MAX_DELAY)
                fitted = plan.model.fit(training, more_lags)
                fitted["status"] = np.zeros(len(is_late), np.int8)
                yield _Fit(fitted, leads_served, is_late)

    def _state(self) -> Array:
        """Give the status by (cell, start), as far as it is known before forecasting."""
        state = np.zeros(self.gaps.shape, np.int8)
        if not self.plan.refit:
            cycle = self.fits[0].parameters["cycle"]
            is_other = _is_other_climate(self.raw_recent, cycle, self.plan.days.min() + 1)
            state[is_other] = code.OTHER_CLIMATE
        for fit in self.fits:
            fault = fit.parameters["status"][:, None] * fit.leads_served.any(axis=1)
            state = status.first_fault(state, fault)
        return status.first_fault(state, code.NOT_OBSERVED * (self.gaps > MAX_DELAY))

    def in_batch(self, batch: slice) -> _Batch:
        """Set up the forecast from a ``batch`` of the starts."""
        plan = self.plan
        fit_number = int(self.first_fits[batch][0])
        fitted = self.fits[fit_number].parameters
        read, recent = self._known_at(batch.start)
        # Followers go on learning from batch to batch, as long as the record is the same.
        followers = {} if self.unsettled[batch.start] else self.followers
        if fit_number not in followers:
            archives = [Archive.of(plan.model, fitted, read, runs) for runs in self.runs]
            followers[fit_number] = [Follower(archive) for archive in archives]
        gaps = self.gaps[:, batch]
        starts = Starts(recent, plan.days[batch], plan.leads, np.full(gaps.shape, plan.leads))
        thresholds = plan.questions.thresholds.temperatures(
            self.fixed_thresholds, self.climate, plan.recent, starts.targets
        )
        rounding = Rounding.of(recent, starts.days, plan.questions.scales)
        request = Request(
            members=plan.members,
            seed=plan.seed,
            cuts=rounding.cuts(thresholds, plan.questions.thresholds.signs),
            levels=plan.questions.levels,
            keep_members=plan.questions.need_members,
        )
        variable = together.Variable(
            name=self.name,
            fitted=fitted,
            starts=starts,
            gaps=np.where(gaps > MAX_DELAY, 0, gaps),
            predict=partial(self._predict, recent, batch),
            request=request,
            followers=followers[fit_number],
            climate_std=self.climate_std,
        )
        return _Batch(batch, variable, thresholds, rounding)

    def _predict(self, recent: Record, batch: slice, request: Request) -> Prediction:
        """Forecast without guidance, each cell from its own last day and each lead by its fit."""
        prediction = _blank(request)
        days = self.plan.days[batch]
        gaps = self.gaps[:, batch]
        extra_leads = request.cuts.shape[2] - self.plan.leads
        for fit in self.fits:
            leads = np.pad(fit.leads_served[batch], [(0, 0), (0, extra_leads)], mode="edge")
            cells = (self.state[:, batch] == code.OK) & fit.cells_served[:, batch]
            wanted = leads & cells[..., None]
            for gap in np.unique(gaps[wanted.any(axis=2)]).tolist():
                chosen = wanted & (gaps == gap)[..., None]
                self._fill(prediction, chosen, recent, fit.parameters, days, gap, request)
        return prediction

    def _fill(
        self,
        whole: Prediction,
        chosen: Array,
        record: Record,
        fitted: Arrays,
        days: Days,
        gap: int,
        request: Request,
    ) -> None:
        """Forecast the ``chosen`` (cell, start, lead) from ``gap`` days before their starts."""
        cells = np.flatnonzero(chosen.any(axis=(1, 2)))
        inits = np.flatnonzero(chosen.any(axis=(0, 2)))
        steps = int(np.flatnonzero(chosen.any(axis=(0, 1)))[-1]) + 1
        place: Any = (*np.ix_(cells, inits), slice(steps))
        if cells.size < len(record):
            record = record.part(cells=cells)
            fitted = {name: values[cells] for name, values in fitted.items()}
        cuts = np.pad(request.cuts[place], [(0, 0), (0, 0), (gap, 0), (0, 0)])
        wanted = np.where(chosen[place].any(axis=2), gap + steps, 0)
        starts = Starts(record, days[inits] - gap, leads=gap + steps, steps=wanted, late=gap)
        part = self.plan.model.predict(fitted, starts, replace(request, cuts=cuts))
        for name, values in vars(whole).items():
            if isinstance(values, np.ndarray) and chosen.all():
                values[:] = getattr(part, name)[:, :, gap:]
            elif isinstance(values, np.ndarray):
                values[chosen] = getattr(part, name)[:, :, gap:][chosen[place]]

    def answer(self, batch: _Batch, prediction: Prediction) -> None:
        """Answer the questions from a batch's ``prediction``, and keep the answers."""
        questions = self.plan.questions
        starts = batch.variable.starts
        is_broken = np.isnan(prediction.mean).any(axis=2)
        state = self.state[:, batch.starts]
        self.state[:, batch.starts] = status.first_fault(state, code.NO_DRIVER * is_broken)
        forecast = Forecast(
            questions,
            prediction,
            thresholds=batch.thresholds,
            normal=self._normal(starts.targets),
            edges=self._edges(starts.days),
            rounding=batch.rounding,
        )
        self.answers.append(questions.answer(forecast))

    def _normal(self, targets: Days) -> Array:
        """Give the normal by (cell, start, lead), if it is asked for."""
        if "normal" not in self.plan.questions.table:
            return np.empty(0)
        if "normal_cycle" in self.stored:
            return self.plan.recent.cycle_at(self.stored["normal_cycle"], targets)
        return self.plan.recent.cycle_at(self.normal.cycle, targets)

    @cached
    def _window_climate(self) -> WindowClimate:
        if "category_cycle" in self.stored:
            return climate.stored_windows(self.stored)
        lengths = self.plan.questions.windows.lengths
        timeline, values = self.normal.base_days
        return WindowClimate.learn(timeline, values, self.normal.cycle, lengths)

    def _edges(self, days: Days) -> Array:
        """Give the edges of the categories by (cell, start, window, edge), if there are any."""
        plan = self.plan
        windows = plan.questions.windows
        if self.user_edges is not None:
            dates = plan.recent.axis.first + days
            return user_edges.at_starts(self.user_edges, plan.edge_days, dates, windows)
        if not plan.questions.needs_climate_edges:
            return np.empty(0)
        distribution = self._window_climate.of_windows(plan.recent, days, windows.ends)
        return distribution.quantiles(categories.levels(plan.questions.sizes["category"]))

    def doubts(self) -> Doubts:
        """Count the days that are left out, and name any that a forecast would have begun from."""
        plan = self.plan
        last_value = self.raw_recent.last_observed(plan.days)
        offset = plan.recent.axis.first - plan.read.axis.first
        last_days = np.where(last_value > self.last_observed, last_value + offset, -1)
        reasons = self.place.flags.get(self.name)
        return screened.doubts_about(self.place.raw[self.number], reasons, plan.read, last_days)

    def result(self, stamps: Array) -> Arrays:
        self._report()
        joined = {
            name: np.concatenate([answer[name] for answer in self.answers], axis=1)
            for name in self.answers[0]
        }
        if "normal_cycle" in self.stored:
            joined |= {name: self.stored[name] for name in YEAR_OUTPUTS}
        elif "normal" in joined:
            joined |= self.normal.years
        return joined | {"status": self.state, "last_observed": stamps[self.last_observed]}

    def _report(self) -> None:
        plan = self.plan
        state = self.state
        last_day = self.last_observed.max()
        if plan.lone and (state == code.NOT_OBSERVED).all() and last_day >= 0:
            date = plan.recent.axis.calendar.text(plan.recent.axis.first + last_day)
            if self.raw_recent.last_observed(plan.days).max() > last_day:
                raise XfracError(
                    f"The series cannot be forecast: its days after {date} are doubtful, as "
                    f".frac.screen() shows. Start from init={date!r}, or give screen=False."
                )
            reason = status.REASONS[code.NOT_OBSERVED]
            raise XfracError(f"The series cannot be forecast: {reason}, such as init={date!r}.")
        if plan.lone:
            status.refuse_if_none(state, "forecast")
        faults = [code.OTHER_CLIMATE, code.NO_DRIVER]
        if (state != code.OK).all():  # networks always have some closed stations
            faults.append(code.NOT_OBSERVED)
        for fault in faults:
            if (state == fault).all(axis=1).any():
                warn(f"A series has no forecast (see `status`): {status.REASONS[fault]}.")
        ends_early = self.ends_observed is not None and not self.ends_observed.any()
        if ends_early and (state == code.OK).any():
            warn(
                "Lazy data starts from its last date, on which these cells have no value; they are "
                "forecast from `last_observed`. Give init= to choose the start."
            )
        if "members" in plan.questions.table:
            self._warn_of_young_cells()

    def _warn_of_young_cells(self) -> None:
        """A cell cannot follow its neighbours through the weather of years that it lacks."""
        has_forecast = (self.state == code.OK).any(axis=1)
        years = self.plan.model.years_of_weather(self.fits[0].parameters)[has_forecast]
        if years.size and years.min() < _LEAST_SHARED_YEARS * years.max():
            warn(
                "Some cells lack many of the recent years whose weather the members follow. Each "
                "cell's members are right, but sums over cells vary too little. For those, cut "
                "the data to the years that all cells have."
            )


def _blank(request: Request) -> Prediction:
    shape = request.cuts.shape[:3]
    members = (
        np.full((*shape, request.members), np.nan, np.float32) if request.keep_members else None
    )
    return Prediction(
        mean=np.full(shape, np.nan),
        deviation=np.full(shape, np.nan),
        below=np.full(request.cuts.shape, np.nan),
        quantiles=np.full((*shape, request.levels.size), np.nan),
        members=members,
        centre=np.full(shape, np.nan),
    )


@dataclass(frozen=True)
class Forecaster:
    """The function that ``map_group`` calls with each tile of one place's variables."""

    plan: Plan
    stamps: Array  # of the recent days, and last the one that stands for none

    def __call__(self, tiles: list[Tile]) -> list[Arrays]:
        plan = self.plan
        place = Screened(tiles, plan.read, self._limits(tiles))
        unsettled = _unsettled_starts(place, plan.days_in_read)
        forecasters = [_OneVariable(plan, place, number, unsettled) for number in range(len(tiles))]
        is_guided = any(forecaster.runs for forecaster in forecasters)
        is_joint = together.needs_members(
            plan.model,
            [tile.name for tile in tiles],
            guided=is_guided,
            wanted=plan.questions.need_members,
        )
        series_count = len(tiles) * len(tiles[0].values)
        size = self._batch_size(series_count, is_joint=is_joint, is_guided=is_guided)
        # The paper's models have a fit for each month, and the guidance is calibrated beside one.
        kinds = forecasters[0].first_fits if is_guided else np.zeros(plan.days.size)
        # An unsettled start has a record of its own, and so a batch of its own.
        for starts in _batches(kinds, size, alone=unsettled):
            batches = [forecaster.in_batch(starts) for forecaster in forecasters]
            variables = [batch.variable for batch in batches]
            if is_joint:
                predictions = together.predict(plan.model, variables)
            else:
                predictions = [variable.predict(variable.request) for variable in variables]
            for number, forecaster in enumerate(forecasters):
                forecaster.answer(batches[number], predictions[number])
        results = [forecaster.result(self.stamps) for forecaster in forecasters]
        if place.flags:
            doubts = Doubts.total(forecaster.doubts() for forecaster in forecasters)
            doubts.report(is_whole_call=len(tiles[0].values) == plan.cell_count)
        return results

    def _limits(self, tiles: list[Tile]) -> Arrays:
        """Give the limits to screen each variable with; none if every value is to be used."""
        if not self.plan.screens:
            return {}
        if self.plan.refit:
            return screened.learnt_limits(tiles, self.plan.training)
        return screened.stored_limits(tiles, self.plan.read)

    def _batch_size(self, series_count: int, *, is_joint: bool, is_guided: bool) -> int:
        """Choose a number of starts whose members take little memory."""
        plan = self.plan
        if not (is_joint or plan.questions.need_members):
            return plan.days.size
        bytes_per_lead = 4 * plan.members + _GUIDANCE_BYTES_PER_LEAD * is_guided
        return max(1, _MEMBER_BYTES_AT_ONCE // (series_count * plan.leads_ahead * bytes_per_lead))


def _unsettled_starts(place: Screened, days: Days) -> Array:
    """Mark the starts on which the screen could not yet know all that it later found."""
    return np.array([place.changes_after(day) for day in days.tolist()])


def _batches(kinds: Array, size: int, *, alone: Array) -> Iterator[slice]:
    """Split the starts into batches of at most ``size``, each of one of the ``kinds``.

    A start that the mask ``alone`` marks shares its batch with no other.
    """
    is_change = (np.diff(kinds) != 0) | alone[:-1] | alone[1:]
    changes = np.flatnonzero(is_change) + 1
    for first, stop in itertools.pairwise([0, *changes.tolist(), kinds.size]):
        for start in range(first, stop, size):
            yield slice(start, min(start + size, stop))
