"""Saying how much a forecast's guidance has learnt, in its attribute ``guidance``."""

import itertools
from collections.abc import Sequence

import numpy as np
import xarray as xr

from ...core.apply import Array
from .catalogue import Entry, past_runs
from .runs import WeatherModel

CALIBRATED_RUNS = 30  # from which a lead is called calibrated; the estimator has no such step
NOT_GUIDED = -1


def _state(runs: int) -> str:
    if runs >= CALIBRATED_RUNS:
        return f"{CALIBRATED_RUNS} or more past runs"
    return f"under {CALIBRATED_RUNS} past runs" if runs else "no past runs"


def text(runs_by_lead: Array) -> str:
    """Describe the number of past runs at the leads from 1, which is ``NOT_GUIDED`` for some."""
    guided = [(lead, runs) for lead, runs in enumerate(runs_by_lead, 1) if runs != NOT_GUIDED]
    if not any(runs for _, runs in guided):
        return "uncalibrated: default errors by lead"
    if all(runs >= CALIBRATED_RUNS for _, runs in guided):
        return "calibrated"
    parts = []
    for state, group in itertools.groupby(guided, key=lambda pair: _state(pair[1])):
        leads = [lead for lead, _ in group]
        where = f"leads {leads[0]} to {leads[-1]}" if leads[1:] else f"lead {leads[0]}"
        parts.append(f"{state} at {where}")
    return f"partly calibrated: {', '.join(parts)}"


def expected_from_dates(
    models: Sequence[WeatherModel], entries: Sequence[Entry | None], days: Array, leads: int
) -> Array:
    """Count the past runs by lead on the first guided one of ``days``, if none has a gap."""
    runs_by_lead = np.full(leads, NOT_GUIDED)
    for model, entry in zip(models, entries, strict=True):
        day = days[model.covers(days)].min()
        by_span = past_runs(model, day)
        if entry is not None:
            by_span[model.spans.positions(entry.spans)] += entry.past_runs
        is_inside = model.spans.averaging(model.age_on(day) + np.arange(1, leads + 1)) > 0
        by_lead = np.where(is_inside, by_span[:, None], NOT_GUIDED).max(axis=0)
        runs_by_lead = np.maximum(runs_by_lead, by_lead)
    return runs_by_lead


def found_in(results: Sequence[xr.Dataset]) -> Array:
    """Count the past runs by lead in computed results: the fewest that any forecast had."""
    fewest = []
    for result in results:
        runs = result["guidance_starts"]
        is_guided = (runs > 0) | (abs(result["guidance_weight"]) > 0)
        by_lead = runs.variable.where(is_guided.variable, np.inf).transpose(..., "lead").values
        fewest.append(by_lead.reshape(-1, runs.sizes["lead"]).min(axis=0))
    least = np.min(fewest, axis=0)
    return np.where(np.isinf(least), NOT_GUIDED, least)
