"""Forecasting past seasons that the fit has not seen, and scoring the forecasts."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from ..analysis.seasonal import Cycle
from ..core import checks, drivers
from ..core.apply import Array, Arrays, check_size, map_series
from ..core.errors import XfracError
from ..core.timeaxis import Data, TimeAxis
from ..core.variables import statistics
from ..kernels import status
from . import cells, inits, models, protocols
from .models.base import Starts
from .models.climatology import equal_shares, predict_from_sample
from .scores import Scorer
from .settings import LAGS_SEARCHED, Settings
from .training import Training

_DRIVER_GAP_BRIDGED = 7
_BYTES_PER_LOSS = 32  # a float64, and the copies made while scoring it


@dataclass(frozen=True)
class _Hindcast:
    entrants: list[tuple[models.Model, bool]]
    schedule: protocols.Schedule
    scorer: Scorer
    cycle: Cycle
    driver: drivers.Driver | None
    leads: int
    members: int
    paper: bool
    lone: bool

    def __call__(self, values: Array, d: Array | None = None) -> Arrays:
        seasons, days = self.schedule.starts.shape
        shape = (
            len(values),
            days if self.paper else 1,
            seasons,
            len(self.scorer.channels),
            self.leads,
        )
        sums = np.zeros((len(self.entrants), *shape))
        states = [self._score_fold(fold, values, d, sums) for fold in self.schedule.folds]
        if self.lone:
            for by_fold in np.swapaxes(states, 0, 1):
                cells.refuse_unfitted(by_fold)
        results = [self.scorer.summarise(each) for each in sums]
        return {name: np.stack([each[name] for each in results], axis=1) for name in results[0]}

    def _score_fold(
        self, fold: protocols.Fold, values: Array, d: Array | None, sums: Array
    ) -> list[Array]:
        """Add one fold's losses to ``sums``, and return each model's status."""
        training = Training(fold.plan, values, d)
        days, steps = (
            each[fold.seasons].ravel() for each in (self.schedule.starts, self.schedule.steps)
        )
        anomalies = self.cycle.remove(values, training.cycle)
        starts = Starts(anomalies, self.driver, fold.plan.memory, days, steps, self.leads)
        lead = np.arange(1, self.leads + 1)
        targets = np.minimum(days[:, None] + lead, values.shape[1] - 1)
        possible = (lead <= steps[:, None]) & np.isfinite(values[:, days, None])
        observed = np.where(possible, values[:, targets], np.nan)
        normal = self.cycle.at(training.cycle, targets)
        reference = self._reference(training, values[:, fold.test_days], observed, normal)
        request = self.scorer.request(observed, normal, self.members)

        states = []
        for own_sums, (model, driven) in zip(sums, self.entrants, strict=True):
            fitted = model.fit(training, driven)
            states.append(fitted["status"])
            losses = self.scorer.by_case(
                model.predict(fitted, starts, request), observed, normal, reference
            )
            losses[fitted["status"] != status.OK] = 0
            losses = losses.reshape(len(values), fold.seasons.size, -1, *losses.shape[2:])
            own_sums[:, :, fold.seasons] = (
                losses.swapaxes(1, 2) if self.paper else losses.sum(axis=2)[:, None]
            )
        return states

    def _reference(
        self, training: Training, tested: Array, observed: Array, normal: Array
    ) -> list[Array]:
        """The losses of climatology: the training seasons', or as in the paper the test set's."""
        scorer = replace(self.scorer, coverage=False)
        if self.paper:
            sample, normal = equal_shares(tested), np.zeros_like(normal)
        else:
            sample = equal_shares(training.seasonal_anomalies)
        prediction = predict_from_sample(sample, scorer.request(observed, normal, self.members))
        losses = scorer.losses(prediction, observed, normal)
        if (
            self.paper
        ):  # one standard deviation for every lead, and the exact frequency of each event
            count = np.isfinite(tested).sum(axis=1, keepdims=True)
            variance = (
                np.nansum((tested - sample.mean(axis=1, keepdims=True)) ** 2, 1, keepdims=True)
                / count
            )
            losses[0] = np.broadcast_to(variance[..., None], observed.shape)
            frequency = scorer.thresholds.events(tested).sum(axis=1) / count
            briers = (frequency[:, None, None] - scorer.thresholds.events(observed)) ** 2
            losses[1 + scorer.crps :] = np.moveaxis(briers, -1, 0)
        return losses


def _entrants(names: Any, driver: Any) -> list[tuple[models.Model, bool]]:
    if names is None:
        names = [
            name
            for name, model in models.MODELS.items()
            if driver is not None or model.driver_use != "required"
        ]
    if isinstance(names, xr.Dataset):
        raise XfracError(
            "A hindcast fits its own models, without the test seasons; give their names."
        )
    entrants = [
        models.named(name, driver) for name in ([names] if isinstance(names, str) else names)
    ]
    if not entrants or len(set(entrants)) < len(entrants):
        raise XfracError(f"models must name one or more models, each once; not {names!r}.")
    return entrants


def hindcast(
    data: Data,
    driver: Any,
    names: Any,
    season: Any,
    protocol: str,
    fold: int | None,
    leads: int,
    members: int,
    scorer: Scorer,
    options: dict[str, Any],
) -> xr.Dataset:
    axis, entrants = TimeAxis.daily(data), _entrants(names, driver)
    leads = checks.whole("leads", leads, 1, checks.MAX_LEADS)
    members = checks.whole("members", members, 1, checks.MAX_MEMBERS)
    cells.shared_units(data, axis.dim)
    settings = Settings.parse(season, options)
    if settings.max_lag is None:
        longest = max(leads, settings.min_lag or LAGS_SEARCHED)
        settings = replace(settings, max_lag=longest + _DRIVER_GAP_BRIDGED)
    elif driver is not None and settings.max_lag < leads:
        raise XfracError(f"{leads} leads need max_lag={leads} or more; raise it, or leave it out.")
    aligned = None if driver is None else drivers.align(driver, axis, settings.lags)
    long_memory = any(model.long_memory for model, _ in entrants)
    schedule = protocols.schedule(
        axis, settings, aligned, leads, protocol, fold, long_memory=long_memory
    )
    cycle = Cycle.on(axis.calendar, axis.fields, int(settings.harmonics))
    lone = cells.is_lone_series(data, axis.dim)
    tile = _Hindcast(
        entrants, schedule, scorer, cycle, aligned, leads, members, protocol == "paper", lone
    )
    starts = max(each.seasons.size for each in schedule.folds) * schedule.starts.shape[1]
    work_bytes = starts * leads * len(scorer.channels) * _BYTES_PER_LOSS

    def of_variable(variable: xr.DataArray) -> xr.Dataset:
        check_size(variable, axis.dim, work_bytes // 4, copies=0)
        layout = scorer.layout(len(entrants), leads, variable.attrs)
        extras = cells.given_d(settings, variable, axis.dim)
        result = map_series(tile, variable, axis.dim, axis.rows, layout, extras, work_bytes)
        return result.assign_coords(scorer.thresholds.coordinates(variable.attrs))

    result = statistics(data, axis.dim, f"hindcast(protocol={protocol!r})", of_variable)
    tested = np.sort(schedule.years[np.concatenate([each.seasons for each in schedule.folds])])
    return result.assign_coords(
        model=np.array([model.name for model, _ in entrants], object),
        lead=inits.lead_coordinate(leads),
    ).assign_attrs(
        protocol=protocol,
        season=str(settings.season),
        test_seasons=" ".join(map(str, tested)),
        estimator=settings.estimator,
        members=members,
        confidence=scorer.confidence,
        seed=scorer.seed,
        **({"driver": aligned.name} if aligned else {}),
    )
