"""Forecasting a place's variables as one set of members, which follow the guidance together."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..core.apply import Array, Arrays
from ..core.calendars import Days
from ..core.order import ascending
from . import ordering
from .guidance import blending, update
from .guidance.archive import members_request
from .guidance.blending import Advice
from .guidance.follower import Follower
from .models.base import Model, Prediction, Request
from .starts import Starts


@dataclass(frozen=True)
class Variable:
    """One variable's part in a forecast from some starts."""

    name: str
    fitted: Arrays
    starts: Starts
    gaps: Days  # by (cell, start): days since the last observation
    predict: Callable[[Request], Prediction]  # without guidance, as far as the request's cuts go
    request: Request
    followers: Sequence[Follower]
    climate_std: Array | None = None  # by cell, if runs far outside the climate are to be noticed


def _with_members(variable: Variable, leads: int) -> Prediction:
    cells, starts = variable.gaps.shape
    asked = variable.request
    request = members_request(cells, starts, leads, asked.members)
    request = replace(request, seed=asked.seed, independent=asked.independent)
    return variable.predict(request)


def _own_advice(
    model: Model, variable: Variable, forecast: Prediction, pilot: Prediction
) -> list[Advice]:
    if not variable.followers:
        return []
    starts = variable.starts
    phi = np.nan_to_num(model.persistence(variable.fitted, starts))
    d = np.nan_to_num(variable.fitted.get("d", np.zeros(1)))
    correlation = update.memory_correlation(phi, d, variable.gaps, leads=pilot.mean.shape[2])
    unguided = update.Unguided(forecast, pilot, correlation)
    days = starts.record.timeline.axis.first + starts.days
    return [
        follower.advise(unguided, days, climate_std=variable.climate_std)
        for follower in variable.followers
    ]


def _advice(
    model: Model, variables: Sequence[Variable], forecasts: Sequence[Prediction]
) -> list[Advice]:
    """Blend each variable's own guidance, and the others' on the days when it has none as fine."""
    request = members_request(*forecasts[0].mean.shape)
    pilots = [variable.predict(request) for variable in variables]
    own_advice = [
        _own_advice(model, variable, forecast, pilot)
        for variable, forecast, pilot in zip(variables, forecasts, pilots, strict=True)
    ]
    blends = []
    for pilot, advices in zip(pilots, own_advice, strict=True):
        passed_on = [
            blending.passed_on(
                advice,
                other_pilot,
                pilot,
                days=blending.days_open_to(advice, own=advices),
                has_joint_members=model.has_joint_members,
            )
            for other_pilot, other_advices in zip(pilots, own_advice, strict=True)
            for advice in other_advices
            if other_pilot is not pilot
        ]
        blends.append(blending.blended([*advices, *passed_on]))
    return blends


def _uncross(variables: Sequence[Variable], forecasts: Sequence[Prediction]) -> None:
    positions = ascending([variable.name for variable in variables])
    if not positions:
        return
    records = [variables[position].starts.record.values for position in positions]
    ordering.uncross(
        members=[np.asarray(forecasts[position].members) for position in positions],
        centres=[forecasts[position].centre for position in positions],
        applies=ordering.is_ordered(records, variables[0].starts.days),
    )


def needs_members(model: Model, names: Sequence[str], *, guided: bool, wanted: bool) -> bool:
    """Tell whether members must be made, so as to follow guidance or to be put in order.

    The paper's models make members only where they are ``wanted`` anyway.
    """
    is_ordered = bool(ascending(names)) and (model.has_joint_members or wanted)
    return model.follows_guidance and (guided or is_ordered)


def predict(model: Model, variables: Sequence[Variable]) -> list[Prediction]:
    """Answer each variable's request from one set of members.

    Without guidance, the paper's models keep their own daily summaries, which may be exact.
    """
    wanted_leads = variables[0].starts.leads
    followers = [follower for variable in variables for follower in variable.followers]
    if not followers and not model.has_joint_members:
        predictions = [variable.predict(variable.request) for variable in variables]
        _uncross(variables, predictions)
        return predictions

    # Guidance past the last lead that is wanted tells of the days before it too.
    leads = max([wanted_leads, *(follower.runs.model.spans.reach for follower in followers)])
    forecasts = [_with_members(variable, leads) for variable in variables]
    advices = _advice(model, variables, forecasts) if followers else []
    for forecast, advice in zip(forecasts, advices, strict=False):
        forecast.members = forecast.members + advice.change
    _uncross(variables, forecasts)

    wanted = np.s_[:, :, :wanted_leads]
    predictions = [
        Prediction.of_members(
            np.asarray(forecast.members)[wanted], forecast.centre[wanted], variable.request
        )
        for variable, forecast in zip(variables, forecasts, strict=True)
    ]
    for number, advice in enumerate(advices):
        has_forecast = np.isfinite(predictions[number].mean)
        predictions[number] = replace(
            predictions[number],
            guidance_weight=np.where(has_forecast, advice.weight[wanted], np.nan),
            guidance_bias=np.where(has_forecast, advice.bias[wanted], np.nan),
            guidance_starts=np.where(has_forecast, advice.past_runs[wanted], 0),
        )
    return predictions
