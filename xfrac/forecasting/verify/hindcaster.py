"""Fitting, forecasting and scoring one tile of cells."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ...core.apply import Array, Arrays
from ...core.calendars import Days
from ...kernels.status import OK
from .. import status, together
from ..groups import Tile
from ..guidance.archive import Archive
from ..guidance.follower import Follower
from ..guidance.matching import take_runs
from ..guidance.runs import Runs, WeatherModel
from ..models.base import Model, Prediction, Request
from ..models.baselines import fit_sample
from ..normals import ALL_YEARS, BasePeriod, Normal
from ..plan import days_read
from ..questions.windows import Windows
from ..record import Record, Timeline
from ..settings import FIVE_YEARS, Settings
from ..starts import Starts
from . import calibration, protocols
from .bootstrap import Scorer
from .references import NormalClimate
from .scores import Cases
from .windows import WindowCases

# Starts share their random numbers, and the noise of fewer members would never average out.
LEAST_SHARED_MEMBERS = 100


@dataclass(frozen=True)
class _Trial:
    """Some test seasons of one variable, with what was fitted without them."""

    seasons: Days
    starts: Starts
    training: Record
    fits: list[Arrays]  # for each entrant
    followers: list[list[Follower]]  # for each entrant and weather model
    reference: Arrays
    normal: Normal


@dataclass(frozen=True)
class _Exam:
    """What all entrants are asked in one trial, and what happened."""

    request: Request
    cuts: Array
    observed: Array
    events: Array
    climate: Arrays


class _Variable:
    """One variable of a tile, and the losses and tallies of each entrant so far."""

    def __init__(self, hindcaster: "Hindcaster", tile: Tile) -> None:
        extras = dict(tile.extras)
        self.name = tile.name
        self.runs: list[Runs] = [
            runs for runs in take_runs(hindcaster.weather_models, extras) if runs
        ]
        self.fixed = extras["fixed"]
        self.d = extras.get("d")
        self.record = Record(
            hindcaster.timeline, tile.values, hindcaster.settings, others=tile.others
        )
        self.season_count = hindcaster.schedule.years.size
        self.states: list[list[Array]] = []
        self.sums = [dict[str, Array]() for _ in hindcaster.entrants]
        self.tallies = [dict[str, Array]() for _ in hindcaster.entrants]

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
    leads: int
    leads_ahead: int  # or as far as the guidance reaches, if that is further
    members: int | None
    lone: bool

    @property
    def one_season_at_a_time(self) -> bool:
        """Each has a normal of its own, or members that take much memory."""
        return isinstance(self.reference, NormalClimate) or bool(
            self.windows.ends.size or self.weather_models
        )

    def __call__(self, tiles: list[Tile]) -> list[Arrays]:
        variables = [_Variable(self, tile) for tile in tiles]
        for fold in self.schedule.folds:
            steps = self._steps(fold, variables)
            needed = np.flatnonzero(np.any(steps, axis=(0, 1, 3)))
            needed = needed if needed.size else np.zeros(1, int)
            trials_by_variable = [
                self._trials(fold, variable, own_steps, needed)
                for variable, own_steps in zip(variables, steps, strict=True)
            ]
            for trials in zip(*trials_by_variable, strict=True):
                self._sit(variables, trials)
        return [self._summary(variable) for variable in variables]

    def _steps(self, fold: protocols.Fold, variables: list[_Variable]) -> list[Days]:
        """Give each variable's leads to score, by (cell, season, day). Empty runs give none."""
        steps = [self.schedule.own_steps(variable.record, fold) for variable in variables]
        days = self.timeline.axis.first + self.schedule.starts[fold.seasons].ravel()
        has_run = [runs.newest(days) >= 0 for variable in variables for runs in variable.runs]
        if not has_run:
            return steps
        return [own * np.any(has_run, axis=0).reshape(own.shape) for own in steps]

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
        return {name: np.stack([each[name] for each in results], axis=1) for name in results[0]}

    def _trials(
        self, fold: protocols.Fold, variable: _Variable, steps: Days, needed: Days
    ) -> Iterator[_Trial]:
        """Fit without the fold's seasons, and set up the ``needed`` ones among them."""
        schedule = self.schedule
        record = variable.record
        training = record.part(fold.training, d=variable.d)
        fits = [model.fit(training, self.settings) for model in self.entrants]
        variable.states.append([fitted["status"] for fitted in fits])
        # The guidance learns as it would in use: at each start, from the outcomes known by then.
        followers = [
            [Follower(Archive.of(model, fitted, record, runs)) for runs in variable.runs]
            if model.follows_guidance
            else []
            for model, fitted in zip(self.entrants, fits, strict=True)
        ]
        normal, is_normal = Normal(training, ALL_YEARS), isinstance(self.reference, NormalClimate)
        reference = {} if is_normal else self.reference.fit(training, self.settings)
        for part in needed[:, None] if self.one_season_at_a_time else [needed]:
            seasons, own_steps = fold.seasons[part], steps[:, part].reshape(len(record), -1)
            days = schedule.starts[seasons].ravel()
            first, stop = int(days.min()), int(days.max()) + 1
            if is_normal:
                opening = schedule.days(seasons)[0]
                known = record.part(self.timeline.once(Timeline.part, 0, max(opening, 1)))
                normal = Normal(known, BasePeriod.before(self.timeline.axis, opening))
                reference = NormalClimate.of(normal, self.settings.season)
                own_steps = own_steps * (known.valid.sum(axis=1, keepdims=True) >= FIVE_YEARS)
            if self.one_season_at_a_time or schedule.protocol == "forward":
                first = max(
                    first - days_read(int(self.settings.memory_for(self.timeline.axis.size))), 0
                )
                stop += self.leads_ahead
                starts = Starts(
                    record.part(self.timeline.once(Timeline.part, first, stop)),
                    days - first,
                    self.leads,
                    own_steps,
                )
            else:
                starts = Starts(record, days, self.leads, own_steps)
            yield _Trial(seasons, starts, training, fits, followers, reference, normal)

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
            variable.add(trial.seasons, self._score(trial, exams[number], variable.fixed, entrants))

    def _exam(self, trial: _Trial, fixed: Array) -> _Exam:
        starts, thresholds = trial.starts, self.scorer.thresholds
        wanted = np.arange(self.leads) < starts.steps[..., None]
        observed = np.where(wanted, starts.record.values[:, starts.targets], np.nan)
        climate = thresholds.climate(trial.training)
        cuts = thresholds.temperatures(fixed, climate, starts.record.timeline, starts.targets)
        events, scores = thresholds.events(observed, cuts), self.scorer.scores.values()
        ranked = "ranks" in self.tables or any(each.needs == "rank" for each in scores)
        needs_crps = any(each.needs == "crps" for each in scores)
        request = Request(
            members=0,
            seed=self.scorer.seed,
            cuts=np.concatenate([cuts, observed[..., None]], axis=-1) if ranked else cuts,
            observed=observed if needs_crps else None,
            ranked=ranked and needs_crps,
        )
        return _Exam(request, cuts, observed, events, climate)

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
                starts=trial.starts,
                gaps=np.zeros_like(trial.starts.steps),
                predict=partial(_predict, model, trial.fits[entrant], trial.starts),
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
        self, trial: _Trial, exam: _Exam, fixed: Array, entrants: list[Cases]
    ) -> list[tuple[Arrays, Arrays]]:
        """Each model's losses by season and its calibration tallies, all on the same cases."""
        starts = trial.starts
        request = exam.request
        scores = self.scorer.scores.values()
        ranks_reference = any(each.needs == "rank" and each.skill for each in scores)
        plain = request if ranks_reference else replace(request, cuts=exam.cuts, ranked=False)
        fitted, stated = trial.reference, dict[str, Array]()
        if self.schedule.protocol == "paper":
            fitted, stated = self._test_set(trial, fixed, exam.climate, exam.events)
        usual = self.reference.predict(fitted, starts, plain)
        reference = Cases(usual, exam.observed, self.scorer.thresholds, exam.events, plain)
        fitted_all = np.all([each["status"] == OK for each in trial.fits], axis=0)[:, None, None]
        scored = fitted_all & _complete([reference, *entrants])
        losses = self._losses("lead", trial, entrants, reference, scored, stated)
        if self.windows.ends.size:
            means = WindowCases.of(
                reference,
                starts,
                trial.normal,
                self.windows,
                count=self.categories,
                trend=fitted.get("trend"),
            )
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
