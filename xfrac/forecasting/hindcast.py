"""Forecasting past seasons that the fit has not seen, and scoring the forecasts."""

from collections import Counter
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from ..analysis.seasonal import Cycle
from ..core import checks, drivers
from ..core.apply import Array, Arrays, check_size, map_series
from ..core.errors import XfracError, warn
from ..core.timeaxis import Data, TimeAxis
from ..core.variables import statistics
from ..kernels import status
from . import calibration, cells, inits, models, protocols
from .models.base import Starts
from .models.climatology import fit_sample
from .scores import Cases, Scorer
from .settings import LAGS_SEARCHED, Settings
from .thresholds import Thresholds
from .training import Training

REFERENCES = ("climatology", "trend")
_DRIVER_GAP_BRIDGED = 7
_BYTES_PER_LOSS = 32  # a float64, and the copies made while scoring it


@dataclass(frozen=True)
class _Hindcast:
    entrants: dict[models.Model, int]  # each with the number of drivers that it uses
    reference: models.Model
    baseline: int | None
    axis: TimeAxis
    schedule: protocols.Schedule
    scorer: Scorer
    cycle: Cycle
    driver: drivers.Driver | None
    leads: int
    members: int
    paper: bool
    lone: bool

    def __call__(self, values: Array, fixed: Array, d: Array | None = None) -> Arrays:
        seasons, days = self.schedule.starts.shape
        shape = (
            len(values),
            days if self.paper else 1,
            seasons,
            len(self.scorer.channels),
            self.leads,
        )
        sums, tallies = (
            np.zeros((len(self.entrants), *shape)),
            [dict[str, Array]() for _ in self.entrants],
        )
        states = [
            self._score_fold(fold, values, fixed, d, sums, tallies) for fold in self.schedule.folds
        ]
        if self.lone:
            for by_fold in np.swapaxes(states, 0, 1):
                cells.refuse_unfitted(by_fold)
        baseline = None if self.baseline is None else self.scorer.resample(sums[self.baseline])
        results = [
            self.scorer.summarise(own, baseline) | calibration.tables(self.scorer, tally)
            for own, tally in zip(sums, tallies, strict=True)
        ]
        return {name: np.stack([each[name] for each in results], axis=1) for name in results[0]}

    def _score_fold(
        self,
        fold: protocols.Fold,
        values: Array,
        fixed: Array,
        d: Array | None,
        sums: Array,
        tallies: list[Arrays],
    ) -> list[Array]:
        """Add one fold's losses to ``sums`` and ``tallies``, and return each model's status."""
        training, thresholds = Training(fold.plan, values, d), self.scorer.thresholds
        days, steps = (
            each[fold.seasons].ravel() for each in (self.schedule.starts, self.schedule.steps)
        )
        anomalies = self.cycle.remove(values, training.cycle)
        targets = np.minimum(days[:, None] + np.arange(self.leads + 1), values.shape[1] - 1)
        starts = Starts(
            anomalies,
            self.axis,
            self.cycle,
            self.driver,
            fold.plan.memory,
            days,
            steps,
            self.axis.fields.at(targets),
        )
        possible = (np.arange(self.leads) < steps[:, None]) & np.isfinite(values[:, days, None])
        observed = np.where(possible, values[:, targets[:, 1:]], np.nan)
        normal = self.cycle.at(training.cycle, targets[:, 1:])
        climate = thresholds.climate(training.anomalies, fold.plan.axis.fields)
        temperatures = thresholds.temperatures(
            fixed, climate, normal, starts.dates.at(np.s_[:, 1:])
        )
        cases = Cases(
            observed - normal,
            temperatures - normal[..., None],
            thresholds.events(observed, temperatures),
        )
        if self.paper:
            reference = self._test_set_losses(
                fold, values, starts, cases, fixed, climate, training.cycle
            )
        else:
            plain = replace(self.scorer, scores=self.scorer.scores & {"crps"})
            prediction = self.reference.predict(
                self.reference.fit(training, 0), starts, plain.request(cases, self.members)
            )
            reference = plain.losses(prediction, cases)

        states, request = [], self.scorer.request(cases, self.members)
        for own_sums, tally, (model, used) in zip(
            sums, tallies, self.entrants.items(), strict=True
        ):
            fitted = model.fit(training, used)
            states.append(fitted["status"])
            prediction = model.predict(fitted, starts, request)
            channels = self.scorer.by_case(prediction, cases, reference)
            scored = channels[0] = channels[0] & (fitted["status"] == status.OK)[:, None, None]
            for i, channel in enumerate(channels):
                losses = np.where(scored, channel, 0.0).reshape(
                    len(values), fold.seasons.size, -1, self.leads
                )
                own_sums[:, :, :, i][:, :, fold.seasons] = (
                    losses.swapaxes(1, 2) if self.paper else losses.sum(axis=2)[:, None]
                )
            for name, counts in calibration.tally(self.scorer, prediction, cases, scored).items():
                tally[name] = tally.get(name, 0) + counts
        return states

    def _test_set_losses(
        self,
        fold: protocols.Fold,
        values: Array,
        starts: Starts,
        cases: Cases,
        fixed: Array,
        climate: Array,
        cycle: Array,
    ) -> list[Array]:
        """The paper's reference: the test set's own variance, and its frequency of each event."""
        days, thresholds = fold.test_days[:, None], self.scorer.thresholds
        tested = starts.anomalies[:, fold.test_days]
        fitted, count = fit_sample(tested), np.isfinite(tested).sum(axis=1, keepdims=True)
        variance = (
            np.nansum(
                (tested - fitted["sample"].mean(axis=1, keepdims=True)) ** 2, 1, keepdims=True
            )
            / count
        )
        losses = [np.broadcast_to(variance[..., None], cases.anomalies.shape)]
        if self.scorer.crps:
            crps = self.reference.predict(
                fitted, starts, self.scorer.request(cases, self.members)
            ).crps
            losses.append(np.asarray(crps))
        temperatures = thresholds.temperatures(
            fixed, climate, self.cycle.at(cycle, days), self.axis.fields.at(days)
        )
        frequency = thresholds.events(values[:, days], temperatures).sum(axis=(1, 2)) / count
        return losses + list(np.moveaxis((frequency[:, None, None] - cases.events) ** 2, -1, 0))


def _entrants(names: Any, given: tuple[drivers.Series, ...]) -> dict[models.Model, int]:
    if names is None:
        names = [
            name
            for name, model in models.MODELS.items()
            if name != "trend" and (given or model.driver_use != "required")
        ]
    if isinstance(names, xr.Dataset):
        raise XfracError(
            "A hindcast fits its own models, without the test seasons; give their names."
        )
    chosen = Counter(
        map(models.named, [names] if isinstance(names, str) or not np.iterable(names) else names)
    )
    if not chosen or max(chosen.values()) > 1:
        raise XfracError(f"models must name one or more models, each once; not {names!r}.")
    return {model: len(models.drivers_for(model, given)) for model in chosen}


@dataclass(frozen=True)
class Trial:
    """The arguments of a hindcast that say what is forecast."""

    models: Any
    season: Any
    protocol: str
    fold: int | None
    leads: int
    members: int
    reference: str
    baseline: str | None
    options: dict[str, Any]

    def settings(self, axis: TimeAxis, driven: bool) -> Settings:
        settings = Settings.parse(self.season, self.options, axis)
        if settings.max_lag is None:
            return replace(
                settings,
                max_lag=max(self.leads, settings.min_lag or LAGS_SEARCHED) + _DRIVER_GAP_BRIDGED,
            )
        if driven and settings.max_lag < self.leads:
            raise XfracError(
                f"{self.leads} leads need max_lag={self.leads} or more; raise it, or leave it out."
            )
        return settings


def hindcast(
    data: Data, driver: Any, trial: Trial, scorer: Scorer, thresholds: list[Any]
) -> xr.Dataset:
    axis, given = TimeAxis.daily(data), drivers.load(driver)
    entrants = _entrants(trial.models, given)
    names = [model.name for model in entrants]
    leads = checks.whole("leads", trial.leads, 1, checks.MAX_LEADS)
    members = checks.whole("members", trial.members, 1, checks.MAX_MEMBERS)
    reference = models.named(checks.choice("reference", trial.reference, REFERENCES))
    if trial.protocol == "paper" and reference.name != "climatology":
        raise XfracError(
            "The paper's protocol has its own reference; use protocol='folds' or 'forward'."
        )
    baseline = (
        None
        if trial.baseline is None
        else names.index(checks.choice("baseline", trial.baseline, names))
    )
    cells.shared_units(data, axis.dim)
    Settings.parse(trial.season, trial.options, axis).check_for(names)
    settings = replace(trial, leads=leads).settings(axis, bool(given))
    aligned = drivers.align(given, axis, settings.lags) if given else None
    long_memory = any(model.long_memory for model in entrants)
    schedule = protocols.schedule(
        axis, settings, aligned, leads, trial.protocol, trial.fold, long_memory=long_memory
    )
    if aligned and any(
        aligned.learnt[aligned.before + fold.test_days].any() for fold in schedule.folds
    ):
        warn(
            "The patterns were learnt on seasons that are scored, which flatters the skill. "
            "Leave those out of their train=."
        )
    cycle, lone = (
        Cycle.on(axis.calendar, axis.fields, settings.harmonics),
        cells.is_lone_series(data, axis.dim),
    )
    tile = _Hindcast(
        entrants,
        reference,
        baseline,
        axis,
        schedule,
        scorer,
        cycle,
        aligned,
        leads,
        members,
        trial.protocol == "paper",
        lone,
    )
    starts = max(each.seasons.size for each in schedule.folds) * schedule.starts.shape[1]
    work_bytes = starts * leads * len(scorer.channels) * _BYTES_PER_LOSS + 4 * leads * members
    dims = {"model": len(names), "lead": leads}

    def of_variable(variable: xr.DataArray) -> xr.Dataset:
        check_size(variable, axis.dim, work_bytes // 4, copies=0)
        layout = scorer.layout(
            dims, variable.attrs, reference.name, trial.baseline
        ) | calibration.layout(scorer, dims)
        extras = cells.given_d(settings, variable, axis.dim) | {
            "fixed": Thresholds.by_cell(thresholds, variable, axis.dim)
        }
        result = map_series(tile, variable, axis.dim, axis.rows, layout, extras, work_bytes)
        if calibration.layout(scorer, dims):
            result.coords["bin"] = calibration.coordinate()
        return result.assign_coords(scorer.thresholds.coordinates(variable.attrs))

    result = statistics(data, axis.dim, f"hindcast(protocol={trial.protocol!r})", of_variable)
    tested = np.sort(schedule.years[np.concatenate([each.seasons for each in schedule.folds])])
    optional = {"driver": aligned and aligned.name, "baseline": trial.baseline}
    return result.assign_coords(
        model=np.array(names, object), lead=inits.lead_coordinate(leads)
    ).assign_attrs(
        {name: value for name, value in optional.items() if value is not None},
        protocol=trial.protocol,
        reference=reference.name,
        season=str(settings.season),
        test_seasons=" ".join(map(str, tested)),
        estimator=settings.estimator,
        members=members,
        confidence=scorer.confidence,
        seed=scorer.seed,
    )
