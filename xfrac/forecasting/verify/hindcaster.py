"""Fitting, forecasting and scoring one tile of cells."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ...core.apply import Array, Arrays
from ...core.calendars import Days
from ...kernels.status import OK
from .. import screened, status, together
from ..doubts import Doubts
from ..groups import Tile
from ..guidance.archive import Archive
from ..guidance.follower import Follower
from ..guidance.matching import take_runs
from ..guidance.runs import Runs, WeatherModel
from ..models.base import Model, Prediction, Request
from ..models.baselines import fit_sample
from ..normals import ALL_YEARS, BasePeriod, Normal
from ..plan import days_read
from ..questions import categories, user_edges
from ..questions.rounding import Rounding, Scale
from ..questions.windows import Windows
from ..record import Record, Timeline
from ..screened import Screened
from ..settings import FIVE_YEARS, Settings
from ..starts import Starts
from . import calibration, protocols, seasons_tested
from .bootstrap import Scorer
from .references import NormalClimate
from .scores import Cases
from .windows import WindowCases, WindowReference

# Starts share their random numbers, and the noise of fewer members would never average out.
LEAST_SHARED_MEMBERS = 100


@dataclass(frozen=True)
class _Days:
    """One variable's whole record, and the part of it that a fold learns from."""

    record: Record
    training: Record


@dataclass(frozen=True)
class _Trial:
    """Some test seasons of one variable, with what was fitted without them."""

    seasons: Days
    starts: Starts  # on the record that is scored
    entrants_starts: list[Starts]  # the same, on the record that each entrant reads
    training: Record
    fits: list[Arrays]  # for each entrant
    followers: list[list[Follower]]  # for each entrant and weather model
    reference: Arrays
    window_reference: WindowReference | None


@dataclass(frozen=True)
class _Exam:
    """What all entrants are asked in one trial, and what happened."""

    request: Request
    cuts: Array
    rounding: Rounding
    observed: Array
    events: Array
    climate: Arrays


class _Variable:
    """One variable of a tile, and the losses and tallies of each entrant so far."""

    def __init__(self, hindcaster: "Hindcaster", tile: Tile) -> None:
        extras = dict(tile.extras)
        self.tile = tile
        self.name = tile.name
        self.runs: list[Runs] = [
            runs for runs in take_runs(hindcaster.weather_models, extras) if runs
        ]
        self.fixed = extras["fixed"]
        self.user_edges = extras.get("edges")
        self.d = extras.get("d")
        self.record = Record(
            hindcaster.timeline, tile.values, hindcaster.settings, others=tile.others
        )
        self.season_count = hindcaster.schedule.years.size
        self.states: list[list[Array]] = []
        self.sums = [dict[str, Array]() for _ in hindcaster.entrants]
        self.tallies = [dict[str, Array]() for _ in hindcaster.entrants]
        self.reasons = np.zeros(tile.values.shape, np.int8)  # for the days that any fold left out

    def days(
        self, fold: protocols.Fold, whole: Screened, training: Screened, number: int
    ) -> tuple[_Days, _Days]:
        """Give a fold's days as they are, and without the doubtful ones.

        The place is screened as a ``whole`` and on its ``training`` days; this is its ``number``.
        """
        raw = _Days(self.record, self.record.part(fold.training, d=self.d))
        if not (whole.flags or training.flags):
            return raw, raw

        def record_of(tile: Tile, timeline: Timeline) -> Record:
            return Record(timeline, tile.values, self.record.settings, d=self.d, others=tile.others)

        sound = _Days(
            record=record_of(whole.tile(number), self.record.timeline),
            training=record_of(training.tile(number), fold.training),
        )
        return raw, sound

    def note_left_out(self, place: Screened, days: Days) -> None:
        if self.name in place.flags:
            reasons = place.flags[self.name][:, days]
            self.reasons[:, days] = np.where(reasons > 0, reasons, self.reasons[:, days])

    def add(self, seasons: Days, scored: list[tuple[Arrays, Arrays]]) -> None:
        for sums, tally, (losses, counts) in zip(self.sums, self.tallies, scored, strict=True):
            for name, loss in losses.items():
                if name not in sums:
                    sums[name] = np.zeros((*loss.shape[:2], self.season_count, *loss.shape[3:]))
                sums[name][:, :, seasons] = loss
            tally |= {name: tally.get(name, 0) + count for name, count in counts.items()}


def _predict(model: Model, fitted: Arrays, starts: Starts, request: Request) -> Prediction:
    """Forecast as far as the request's cuts go, from every start that has a lead to score."""
    leads = request.cuts.shape[2]
    whole = replace(starts, leads=leads, steps=leads * (starts.steps > 0))
    return model.predict(fitted, whole, request)


@dataclass(frozen=True)
class Hindcaster:
    entrants: list[Model]
    reference: Model
    baseline: int | None
    timeline: Timeline  # it runs on for the leads past the data's end
    weather_models: tuple[WeatherModel, ...]
    settings: Settings
    schedule: protocols.Schedule
    scorer: Scorer
    tables: tuple[str, ...]
    windows: Windows
    categories: int
    edge_days: Days | None  # the starts that the user's edges are for, if they vary by start
    scales: tuple[Scale, ...]  # to which the record may be rounded
    screens: bool
    leads: int
    leads_ahead: int  # or as far as the guidance reaches, if that is further
    members: int | None
    lone: bool
    cell_count: int

    @property
    def one_season_at_a_time(self) -> bool:
        """Each has a normal of its own, or members that take much memory."""
        return isinstance(self.reference, NormalClimate) or bool(
            self.windows.ends.size or self.weather_models
        )

    def __call__(self, tiles: list[Tile]) -> list[Arrays]:
        variables = [_Variable(self, tile) for tile in tiles]
        for fold in self.schedule.folds:
            self._test(fold, variables)
        results = [self._summary(variable) for variable in variables]
        doubts = Doubts.total(
            screened.doubts_about(variable.tile, variable.reasons, self.timeline)
            for variable in variables
            if variable.reasons.any()
        )
        doubts.report(is_whole_call=len(tiles[0].values) == self.cell_count)
        return results

    def _test(self, fold: protocols.Fold, variables: list[_Variable]) -> None:
        """Screen and fit on what the fold may know, and score its seasons."""
        tiles = [variable.tile for variable in variables]
        limits = screened.learnt_limits(tiles, fold.training) if self.screens else {}
        whole = Screened(tiles, self.timeline, limits)
        training = Screened(tiles, fold.training, limits)
        # Whether a day is doubtful may show only on the next, so no forecast starts from one.
        may_start = ~whole.is_doubtful(self.schedule.starts[fold.seasons])
        may_start &= self._has_run(fold, variables)

        days, steps = [], []
        for number, variable in enumerate(variables):
            raw, sound = variable.days(fold, whole, training, number)
            days.append((raw, sound))
            steps.append(self.schedule.own_steps(sound.record, fold) * may_start)
            variable.note_left_out(training, np.arange(fold.training.axis.size))
            variable.note_left_out(whole, self.schedule.days(fold.seasons))
        needed = np.flatnonzero(np.any(steps, axis=(0, 1, 3)))
        needed = needed if needed.size else np.zeros(1, int)
        trials_by_variable = [
            self._trials(fold, variable, *days[number], steps[number], needed)
            for number, variable in enumerate(variables)
        ]
        for trials in zip(*trials_by_variable, strict=True):
            self._sit(variables, trials)

    def _has_run(self, fold: protocols.Fold, variables: list[_Variable]) -> Array:
        """Mark, by (cell, season, day), the starts whose run is not empty; all if unguided."""
        days = self.timeline.axis.first + self.schedule.starts[fold.seasons].ravel()
        has_run = [runs.newest(days) >= 0 for variable in variables for runs in variable.runs]
        if not has_run:
            return np.ones(1, bool)
        return np.asarray(
            np.any(has_run, axis=0).reshape(-1, *self.schedule.starts[fold.seasons].shape)
        )

    def _summary(self, variable: _Variable) -> Arrays:
        by_model = np.min(variable.states, axis=0)
        for each in by_model if self.lone else ():
            status.refuse_if_none(each)
        sums = variable.sums
        baseline = None if self.baseline is None else self.scorer.resample(sums[self.baseline])
        results = [
            self.scorer.summarise(own, baseline)
            | calibration.results(tally, self.scorer.thresholds)
            | {"status": state}
            for own, tally, state in zip(sums, variable.tallies, by_model, strict=True)
        ]
        summary = {name: np.stack([each[name] for each in results], axis=1) for name in results[0]}
        is_tested = np.asarray(sums[0]["cases"].any(axis=(1, 3)))
        return summary | seasons_tested.by_cell(is_tested, self.schedule.years)

    def _trials(
        self,
        fold: protocols.Fold,
        variable: _Variable,
        raw: _Days,
        sound: _Days,
        steps: Days,
        needed: Days,
    ) -> Iterator[_Trial]:
        """Fit without the fold's seasons, and set up the ``needed`` ones among them.

        Models that do not screen read the ``raw`` days. All are scored on the ``sound`` ones.
        """
        schedule = self.schedule
        fits, followers = [], []
        for model in self.entrants:
            days = sound if model.screens else raw
            fitted = model.fit(days.training, self.settings)
            # The guidance learns as it would in use: from the outcomes known at each start.
            all_runs = variable.runs if model.follows_guidance else []
            archives = [Archive.of(model, fitted, days.record, runs) for runs in all_runs]
            fits.append(fitted)
            followers.append([Follower(archive) for archive in archives])
        variable.states.append([fitted["status"] for fitted in fits])

        is_normal = isinstance(self.reference, NormalClimate)
        if not is_normal:
            reference = self.reference.fit(sound.training, self.settings)
            window_reference = self._window_reference(Normal(sound.training, ALL_YEARS), reference)
        for part in needed[:, None] if self.one_season_at_a_time else [needed]:
            seasons, own_steps = fold.seasons[part], steps[:, part].reshape(len(raw.record), -1)
            if is_normal:
                opening = schedule.days(seasons)[0]
                known = sound.record.part(self.timeline.once(Timeline.part, 0, max(opening, 1)))
                normal = Normal(known, BasePeriod.before(self.timeline.axis, opening))
                reference = NormalClimate.of(normal, self.settings.season)
                window_reference = self._window_reference(normal, reference)
                own_steps = own_steps * (known.valid.sum(axis=1, keepdims=True) >= FIVE_YEARS)
            starts = self._starts(sound.record, seasons, own_steps)
            raw_starts = starts if raw is sound else self._starts(raw.record, seasons, own_steps)
            yield _Trial(
                seasons=seasons,
                starts=starts,
                entrants_starts=[
                    starts if model.screens else raw_starts for model in self.entrants
                ],
                training=sound.training,
                fits=fits,
                followers=followers,
                reference=reference,
                window_reference=window_reference,
            )

    def _window_reference(self, normal: Normal, reference: Arrays) -> WindowReference | None:
        if not self.windows.ends.size:
            return None
        return WindowReference.learn(normal, reference, self.windows)

    def _starts(self, record: Record, seasons: Days, steps: Days) -> Starts:
        """Give the starts of some seasons; of a single one, on only the days that they read."""
        days = self.schedule.starts[seasons].ravel()
        if not (self.one_season_at_a_time or self.schedule.protocol == "forward"):
            return Starts(record, days, self.leads, steps)
        memory = int(self.settings.memory_for(self.timeline.axis.size))
        first = max(int(days.min()) - days_read(memory), 0)
        stop = int(days.max()) + 1 + self.leads_ahead
        read = record.part(self.timeline.once(Timeline.part, first, stop))
        return Starts(read, days - first, self.leads, steps)

    def _sit(self, variables: list[_Variable], trials: tuple[_Trial, ...]) -> None:
        """Forecast and score the same test seasons of all variables."""
        exams = [
            self._exam(trial, variable.fixed)
            for variable, trial in zip(variables, trials, strict=True)
        ]
        by_entrant = [
            self._cases(entrant, variables, trials, exams) for entrant in range(len(self.entrants))
        ]
        for number, (variable, trial) in enumerate(zip(variables, trials, strict=True)):
            entrants = [cases[number] for cases in by_entrant]
            variable.add(trial.seasons, self._score(trial, exams[number], variable, entrants))

    def _exam(self, trial: _Trial, fixed: Array) -> _Exam:
        starts, thresholds = trial.starts, self.scorer.thresholds
        wanted = np.arange(self.leads) < starts.steps[..., None]
        observed = np.where(wanted, starts.record.values[:, starts.targets], np.nan)
        climate = thresholds.climate(trial.training)
        temperatures = thresholds.temperatures(
            fixed, climate, starts.record.timeline, starts.targets
        )
        events, scores = thresholds.events(observed, temperatures), self.scorer.scores.values()
        rounding = Rounding.of(starts.record, starts.days, self.scales)
        cuts = rounding.cuts(temperatures, thresholds.signs)
        ranked = "ranks" in self.tables or any(each.needs == "rank" for each in scores)
        needs_crps = any(each.needs == "crps" for each in scores)
        request = Request(
            members=0,
            seed=self.scorer.seed,
            cuts=np.concatenate([cuts, observed[..., None]], axis=-1) if ranked else cuts,
            observed=observed if needs_crps else None,
            ranked=ranked and needs_crps,
        )
        return _Exam(request, cuts, rounding, observed, events, climate)

    def _cases(
        self,
        entrant: int,
        variables: list[_Variable],
        trials: tuple[_Trial, ...],
        exams: list[_Exam],
    ) -> list[Cases]:
        """Give one entrant's forecasts of each variable."""
        model = self.entrants[entrant]
        members = self.members or model.hindcast_members
        parts = [
            together.Variable(
                name=variable.name,
                fitted=trial.fits[entrant],
                starts=trial.entrants_starts[entrant],
                gaps=np.zeros_like(trial.starts.steps),
                predict=partial(
                    _predict, model, trial.fits[entrant], trial.entrants_starts[entrant]
                ),
                request=replace(
                    exam.request,
                    members=members,
                    independent=members < LEAST_SHARED_MEMBERS,
                    keep_members=bool(self.windows.ends.size),
                ),
                followers=trial.followers[entrant],
            )
            for variable, trial, exam in zip(variables, trials, exams, strict=True)
        ]
        if any(part.followers for part in parts):
            predictions = together.predict(model, parts)
        else:
            predictions = [model.predict(part.fitted, part.starts, part.request) for part in parts]
        return [
            Cases(prediction, exam.observed, self.scorer.thresholds, exam.events, part.request)
            for prediction, exam, part in zip(predictions, exams, parts, strict=True)
        ]

    def _score(
        self, trial: _Trial, exam: _Exam, variable: _Variable, entrants: list[Cases]
    ) -> list[tuple[Arrays, Arrays]]:
        """Each model's losses by season and its calibration tallies, all on the same cases."""
        starts = trial.starts
        request = exam.request
        scores = self.scorer.scores.values()
        ranks_reference = any(each.needs == "rank" and each.skill for each in scores)
        plain = request if ranks_reference else replace(request, cuts=exam.cuts, ranked=False)
        fitted, stated = trial.reference, dict[str, Array]()
        if self.schedule.protocol == "paper":
            fitted, stated = self._test_set(trial, variable.fixed, exam.climate, exam.events)
        usual = self.reference.predict(fitted, starts, plain)
        reference = Cases(usual, exam.observed, self.scorer.thresholds, exam.events, plain)
        fitted_all = np.all([each["status"] == OK for each in trial.fits], axis=0)[:, None, None]
        scored = fitted_all & _complete([reference, *entrants])
        losses = self._losses("lead", trial, entrants, reference, scored, stated)
        if trial.window_reference:
            edges = self._edges(trial.window_reference, starts, variable)
            cuts = exam.rounding.cuts(edges, 1, self.windows.lengths)
            usual_means = trial.window_reference.forecast(starts)
            means = WindowCases.of(reference, self.windows, usual_means, cuts)
            by_window = [means.cases(each) for each in entrants]
            whole = fitted_all & _complete([means.reference, *by_window])
            for own, more in zip(
                losses,
                self._losses("window", trial, by_window, means.reference, whole, {}),
                strict=True,
            ):
                own |= more
        return [
            (own, calibration.tally(self.tables, each, scored))
            for own, each in zip(losses, entrants, strict=True)
        ]

    def _edges(self, reference: WindowReference, starts: Starts, variable: _Variable) -> Array:
        """Give the edges of the categories, by (cell, start, window, edge)."""
        if variable.user_edges is None:
            return reference.base_period(starts).quantiles(categories.levels(self.categories))
        dates = starts.record.timeline.axis.first + starts.days
        return user_edges.at_starts(variable.user_edges, self.edge_days, dates, self.windows)

    def _losses(
        self,
        dim: str,
        trial: _Trial,
        entrants: list[Cases],
        reference: Cases,
        scored: Array,
        stated: Arrays,
    ) -> list[Arrays]:
        """``stated`` are losses of the reference that replace its own."""

        def by_season(loss: Array) -> Array:
            kept = np.where(scored if loss.ndim == 3 else scored[..., None], loss, 0.0)
            kept = kept.reshape(len(kept), trial.seasons.size, -1, *kept.shape[2:])
            return (
                kept.swapaxes(1, 2)
                if self.schedule.protocol == "paper"
                else kept.sum(axis=2)[:, None]
            )

        scores = {name: each for name, each in self.scorer.scores.items() if each.dim == dim}
        common = {
            f"reference {name}": by_season(stated[name] if name in stated else each.loss(reference))
            for name, each in scores.items()
            if each.skill
        }
        common[next(iter(scores.values())).cases] = by_season(scored)
        if "brier" in scores:
            common["events"] = by_season(reference.events)
        return [
            common | {name: by_season(score.loss(each)) for name, score in scores.items()}
            for each in entrants
        ]

    def _test_set(
        self, trial: _Trial, fixed: Array, climate: Arrays, events: Array
    ) -> tuple[Arrays, Arrays]:
        """The paper's reference: the test set's own sample, variance and frequencies."""
        training, thresholds = trial.training, self.scorer.thresholds
        days = self.schedule.days(trial.seasons)
        tested: Any = trial.starts.steps.reshape(len(training), trial.seasons.size, -1).any(axis=2)
        tested = tested[:, np.searchsorted(trial.seasons, self.schedule.rows[days])]
        anomalies = np.where(tested, training.anomalies[:, days], np.nan)
        cuts = thresholds.temperatures(fixed, climate, self.timeline, days[None])
        happened = thresholds.events(
            np.where(tested, training.values[:, days], np.nan)[:, None], cuts
        )
        count = np.isfinite(anomalies).sum(axis=1, keepdims=True)
        centred = anomalies - np.nansum(anomalies, axis=1, keepdims=True) / count
        frequency = happened.sum(axis=(1, 2)) / count
        return fit_sample(anomalies) | {"cycle": training.cycle.coefficients}, {
            "rmse": (np.nansum(centred**2, axis=1, keepdims=True) / count)[..., None],
            "brier": (frequency[:, None, None] - events) ** 2,
        }


def _complete(entrants: list[Cases]) -> Array:
    present = np.isfinite(entrants[0].observed)
    for each in entrants:
        present &= np.isfinite(each.forecast.mean)
    return np.asarray(present)
