"""Which weather models a fitted model was calibrated for, and which of them a forecast is given."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from ...core import attrs
from ...core.calendars import Calendar, Days
from ...core.errors import XfracError, warn
from . import format_2, stored
from .matching import Guidance
from .runs import WeatherModel
from .spans import Spans

ATTRIBUTE = "guidance_models"
_MANY_RUNS = 30


@dataclass(frozen=True)
class Entry:
    """One weather model in a fitted model."""

    name: str
    spans: Spans
    variables: list[str] | None  # None where that was not recorded
    first_run: int  # counted from 1970
    last_run: int
    past_runs: Days  # by span, for a cell without gaps
    offset: int  # of its first span along `guidance_lead`


def past_runs(model: WeatherModel, day: int) -> Days:
    """Count by span the runs that have ended by ``day``, and that no stored calibration holds."""
    has_ended = model.run_days[:, None] + model.spans.last <= day
    return np.asarray((has_ended & model.is_new).sum(axis=0))


def describe(models: Sequence[WeatherModel], calendar: Calendar, day: int) -> attrs.Attrs:
    """Give the attribute of a model that was calibrated up to ``day``."""
    entries = [
        {
            "source": model.name,
            "spans": model.spans.pairs,
            "variables": list(model.variables),
            "first_run": calendar.text(model.run_days[0]),
            "last_run": calendar.text(model.run_days[-1]),
            "past_runs": past_runs(model, day).tolist(),
        }
        for model in models
    ]
    return {ATTRIBUTE: json.dumps(entries)}


def coordinates(models: Sequence[WeatherModel]) -> dict[str, Any]:
    """Give the coordinates along ``guidance_lead``."""
    first = np.concatenate([model.spans.first for model in models])
    last = np.concatenate([model.spans.last for model in models])
    number = np.repeat(np.arange(len(models)), [len(model.spans) for model in models])
    return {
        "guidance_lead": ("guidance_lead", last, attrs.in_days("last lead of the guidance's span")),
        "guidance_first_lead": ("guidance_lead", first, attrs.in_days("its first lead")),
        "guidance_model": ("guidance_lead", number, attrs.plain("position in guidance=")),
    }


def entries(dataset: xr.Dataset, calendar: Calendar) -> list[Entry]:
    """Read the attribute. Format 2 had none, and one weather model with daily leads."""
    if "guidance_lead" not in dataset.dims:
        return []
    leads = range(1, dataset.sizes["guidance_lead"] + 1)
    of_format_2 = {
        "source": "",
        "spans": [(lead, lead) for lead in leads],
        "variables": None,
        "first_run": dataset.attrs["training_start"],
        "last_run": dataset.attrs["training_end"],
        "past_runs": [format_2.LEAST_RUNS] * len(leads),
    }
    described = json.loads(dataset.attrs[ATTRIBUTE]) if ATTRIBUTE in dataset.attrs else None
    found = []
    offset = 0
    for entry in described or [of_format_2]:
        spans = Spans.from_pairs([(first, last) for first, last in entry["spans"]])
        found.append(
            Entry(
                name=entry["source"],
                spans=spans,
                variables=entry["variables"],
                first_run=calendar.parse(entry["first_run"]),
                last_run=calendar.parse(entry["last_run"]),
                past_runs=np.array(entry["past_runs"]),
                offset=offset,
            )
        )
        offset += len(spans)
    expected = np.concatenate([entry.spans.last for entry in found])
    if not np.array_equal(dataset["guidance_lead"].values, expected):
        raise XfracError(
            "The model's 'guidance_lead' is cut short or out of order. Select only cells and "
            "variables from a model, or fit again."
        )
    return found


def _likeness(model: WeatherModel, entry: Entry, is_same_position: bool) -> tuple[bool, ...] | None:
    """Rank how surely a given model is a stored one; None if their names or spans do not fit."""
    shares_a_span = (entry.spans.positions(model.spans) >= 0).any()
    are_both_days = model.spans.are_days and entry.spans.are_days
    if entry.spans.union(model.spans).overlap or not (shares_a_span or are_both_days):
        return None
    are_both_named = bool(model.name and entry.name)
    if are_both_named and model.name != entry.name:
        return None
    return are_both_named, model.spans.pairs == entry.spans.pairs, is_same_position


def paired(models: Sequence[WeatherModel], catalogue: Sequence[Entry]) -> list[Entry | None]:
    """Find each given model's calibration: by its name, else its leads, else its position."""
    candidates = {}
    for given, model in enumerate(models):
        for held, entry in enumerate(catalogue):
            likeness = _likeness(model, entry, given == held and len(models) == len(catalogue))
            if likeness is not None:
                candidates[given, held] = likeness

    pairs: list[Entry | None] = [None] * len(models)
    while candidates:
        given, held = max(candidates, key=candidates.__getitem__)
        best = candidates.pop((given, held))
        rivals = [pair for pair in candidates if pair[0] == given or pair[1] == held]
        if best in [candidates.pop(pair) for pair in rivals]:
            raise XfracError(
                f"The model is calibrated for {len(catalogue)} weather model(s), and it is unclear "
                f"which of them the {len(models)} given are. Give the same list as to fit, or name "
                "each in its attribute 'source', both there and here."
            )
        pairs[given] = catalogue[held]

    is_any_unused = sum(pair is not None for pair in pairs) < len(catalogue)
    if is_any_unused and None in pairs:
        given_names = [model.name for model in models]
        held_names = [entry.name for entry in catalogue]
        warn(
            f"The model was calibrated for guidance with other leads or another attribute 'source' "
            f"({held_names}, not {given_names}), so its calibration is not used. Fit again; or if "
            "it is the same weather model, give it the same leads and source."
        )
    return pairs


def warn_of_unlearnt(model: WeatherModel, entry: Entry, training_end: int) -> None:
    """Warn of many runs from a stored calibration's time that it lacks, as it only goes forward."""
    has_ended = model.run_days + model.spans.reach <= training_end
    is_old = has_ended & (model.run_days <= entry.last_run)
    new_variables = set(model.variables) - set(entry.variables or model.variables)
    has_new_spans = (entry.spans.positions(model.spans) < 0)[model.spans.last > 0].any()
    is_unlearnt = is_old if new_variables or has_new_spans else model.run_days < entry.first_run
    if is_unlearnt.sum() >= _MANY_RUNS:
        warn(
            f"The guidance has {is_unlearnt.sum()} past runs that the model's calibration lacks, "
            "wholly or for some variables or leads. A stored model learns only from newer runs; "
            "fit again with these."
        )


def _calibration(dataset: xr.Dataset, entry: Entry, spans: Spans) -> xr.Dataset:
    """Select one weather model's variables, along ``lead``, with zeros for the spans it lacks."""
    if ATTRIBUTE in dataset.attrs:
        layout = stored.layout({}, dataset.sizes["guidance_lead"])
        own_dims = {name: dict(layout[name].dims) for name in stored.READ_BACK}
    else:
        by_lead = {"guidance_lead": len(entry.spans)}
        own_dims = {name: by_lead | dims for name, dims in format_2.VARIABLES.items()}
    positions = entry.spans.positions(spans)
    is_stored = xr.Variable("guidance_lead", positions >= 0)
    selected = {}
    for name, dims in own_dims.items():
        if name not in dataset or not dims.items() <= dataset[name].sizes.items():
            raise XfracError(
                f"The model's {name!r} is missing or cut short. Select only cells and variables "
                "from a model, or fit again."
            )
        values = dataset[name].variable.isel(guidance_lead=entry.offset + np.maximum(positions, 0))
        selected[name] = values.where(is_stored, 0).transpose(..., *dims)
    return xr.Dataset(selected).rename(guidance_lead="lead")


def with_calibration(
    guidance: Guidance, entry: Entry, by_variable: dict[Any, xr.Dataset], training_end: int
) -> Guidance:
    """Attach a stored calibration. ``by_variable`` holds the fitted model of each variable."""
    spans = guidance.model.spans.union(entry.spans)
    widened = guidance.on_spans(spans)
    return replace(
        widened,
        model=replace(widened.model, last_run_learnt=entry.last_run, last_day_learnt=training_end),
        stored={name: _calibration(by_variable[name], entry, spans) for name in guidance.runs},
    )
