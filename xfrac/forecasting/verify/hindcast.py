"""Forecasting past seasons that the fit has not seen, and scoring the forecasts."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from ...core import checks, drivers
from ...core.apply import Output, check_size
from ...core.calendars import Days
from ...core.errors import XfracError, warn
from ...core.order import one_place_each
from ...core.timeaxis import Data, TimeAxis
from ...core.variables import along_time, cell_count, is_lone_series, shared_units, stacked
from .. import doubts, models, screened, status
from ..fit import given_d
from ..groups import map_group
from ..guidance import matching, preparation
from ..models.base import Model
from ..questions import categories as _categories
from ..questions import rounding, user_edges
from ..questions.thresholds import Thresholds
from ..questions.windows import Windows
from ..record import Timeline
from ..settings import LAGS_SEARCHED, Settings
from ..starts import lead_coordinate
from . import calibration, protocols, references, seasons_tested
from .bootstrap import Scorer
from .hindcaster import Hindcaster
from .scores import SCORES, WINDOW_SCORES, Score

_DRIVER_GAP_BRIDGED = 7
_GUIDANCE_BYTES = 12_000  # for each start and lead, beside the members
_BYTES_PER_LOSS = 32  # a float64, and the copies made while scoring it


def _entrants(names: Any, driven: bool) -> list[Model]:
    if names is None:
        usable = {
            name for name, each in models.MODELS.items() if driven or each.driver_use != "required"
        }
        names = [name for name in models.MODELS if name in usable - {"trend"}]
    if isinstance(names, xr.Dataset):
        raise XfracError(
            "A hindcast fits its own models, without the test seasons; give their names."
        )
    listed = [names] if isinstance(names, str) or not np.iterable(names) else names
    chosen = [models.named(name) for name in listed]
    if not chosen or len(set(chosen)) < len(chosen):
        raise XfracError(f"models must name one or more models, each once; not {names!r}.")
    return chosen


def _scores(names: Any, thresholds: Thresholds) -> tuple[dict[str, Score], tuple[str, ...]]:
    """With the calibration tables that are asked for."""
    known = [*SCORES, *calibration.TABLES]
    asked = {checks.choice("score", name, known) for name in np.atleast_1d(names).tolist()}
    idle = {"reliability", *(name for name, each in SCORES.items() if each.by_threshold)}
    idle = set() if thresholds.size else idle
    for name in sorted(asked & idle):
        warn(f"The score {name!r} needs a threshold, and is left out; give below= or above=.")
    asked = (asked | {"rmse", "brier"}) - idle
    scores = {name: each for name, each in SCORES.items() if name in asked}
    return scores, tuple(name for name in calibration.TABLES if name in asked)


def _check_edge_days(edge_days: Days | None, axis: TimeAxis, schedule: protocols.Schedule) -> None:
    """Say so if the user's edges leave out any starts."""
    if edge_days is None:
        return
    is_start = schedule.steps[schedule.tested] > 0
    has_edges = np.isin(axis.first + schedule.starts[schedule.tested][is_start], edge_days)
    if not has_edges.any():
        raise XfracError(
            "edges has none of the dates that the hindcast starts on. Give edges for the seasons "
            "that are tested, or without the coordinate 'init'."
        )
    if not has_edges.all():
        warn(
            f"edges has {has_edges.sum():,} of the hindcast's {has_edges.size:,} starts, and the "
            "windows are scored on those alone."
        )


def hindcast(
    data: Data,
    *,
    driver: Any,
    names: Any,
    season: Any,
    protocol: str,
    fold: int | None,
    leads: int,
    members: int | None,
    below: Any,
    above: Any,
    seed: int,
    reference: str,
    baseline: str | None,
    scores: Any,
    confidence: float,
    windows: Any,
    categories: Any,
    edges: Any,
    guidance: Any,
    screen: Any,
    options: dict[str, Any],
) -> xr.Dataset:
    axis, given = TimeAxis.daily(data), drivers.load(driver)
    shared_units(data, axis.dim)
    variables = along_time(data, axis.dim)
    source = variables[0].attrs
    thresholds, fixed = Thresholds.parse(below, above, source)
    leads = checks.whole("leads", leads, 1, checks.MAX_LEADS)
    if members is not None:
        members = checks.whole("members", members, 1, checks.MAX_MEMBERS)
    edges = user_edges.read(edges, source)
    count = _categories.count(categories, edges)
    spans = Windows.parse(windows, None, leads, needed=bool(count))
    chosen, tables = _scores(scores, thresholds)
    if spans.ends.size:
        chosen |= {name: each for name, each in WINDOW_SCORES.items() if count or name != "rps"}
    scorer = Scorer(chosen, thresholds, checks.share("confidence", confidence), checks.seed(seed))
    entrants = _entrants(names, driven=bool(given))
    names = [model.name for model in entrants]
    most_members = members or max(model.hindcast_members for model in entrants)
    for model in entrants:
        model.drivers_from(given)
    checks.choice("reference", reference, references.NAMES)
    if protocol == "paper" and (reference != "climatology" or spans.ends.size):
        raise XfracError(
            "The paper's protocol has its own reference, and no windows; use protocol='folds' or "
            "'forward'."
        )
    guidance = preparation.within_record(matching.read(guidance, data, axis, entrants), data, axis)
    weather_models = preparation.models_of(guidance)
    reach = max([leads, *(model.spans.reach for model in weather_models)])
    screens = screened.is_wanted(screen, entrants)
    groups = [[variable] for variable in variables]
    if guidance or screens:
        groups = one_place_each(data, axis.dim)
    matching.warn_if_unguided(guidance, groups)
    # The memory also sets the first start, whatever the models.
    settings = Settings.parse(
        season,
        options,
        entrants,
        driven=bool(given),
        variables=along_time(data, axis.dim),
        also=["memory"],
    )
    if settings.max_lag is None:
        longest = max(leads, settings.min_lag or 1, LAGS_SEARCHED) + _DRIVER_GAP_BRIDGED
        settings = replace(settings, max_lag=longest)
    elif settings.max_lag < leads:
        raise XfracError(f"{leads} leads need max_lag={leads} or more; raise it, or leave it out.")
    timeline = Timeline.of(axis, given, settings.lags)
    aligned = timeline.driver
    schedule = protocols.schedule(
        timeline,
        settings,
        leads=leads,
        protocol=protocol,
        fold=fold,
        long_memory=any(model.long_memory for model in entrants),
        weather_models=weather_models,
    )
    if aligned and aligned.learnt[aligned.before + schedule.days(schedule.tested)].any():
        warn(
            "The patterns were learnt on seasons that are scored, which flatters the skill. "
            "Leave those out of their train=."
        )
    edge_days = user_edges.start_days(edges, axis.calendar)
    _check_edge_days(edge_days, axis, schedule)
    allows_for_rounding = bool(thresholds.size or count) and protocol != "paper"
    reference_model, entrants = references.matched(reference, entrants, protocol)
    tile = Hindcaster(
        entrants=entrants,
        reference=reference_model,
        baseline=None
        if baseline is None
        else names.index(checks.choice("baseline", baseline, names)),
        timeline=Timeline(axis.extended(reach), aligned),
        weather_models=weather_models,
        settings=settings,
        schedule=schedule,
        scorer=scorer,
        tables=tables,
        windows=spans,
        categories=count,
        edge_days=edge_days,
        scales=rounding.scales_for(source) if allows_for_rounding else (),
        screens=screens,
        leads=leads,
        leads_ahead=reach,
        members=members,
        lone=is_lone_series(data, axis.dim),
        cell_count=cell_count(data, axis.dim),
    )
    seasons = 1 if tile.one_season_at_a_time else max(each.seasons.size for each in schedule.folds)
    case_bytes = (2 * (len(chosen) + thresholds.size) + len(entrants)) * _BYTES_PER_LOSS
    case_bytes += 4 * most_members * len(entrants) * bool(spans.ends.size)
    work_bytes = (seasons * schedule.starts.shape[1] * case_bytes + 4 * most_members) * leads
    if guidance:
        work_bytes += schedule.starts.shape[1] * reach * (32 * most_members + _GUIDANCE_BYTES)
        work_bytes += sum(model.work_bytes for model in weather_models)
    sizes = {"lead": leads, "window": len(spans.ends)}

    def outputs(variable: xr.DataArray) -> dict[str, Output]:
        check_size(variable, axis.dim, work_bytes // 4, copies=0)
        layout = scorer.layout(variable.attrs, sizes, reference=reference, baseline=baseline)
        layout |= calibration.layout(tables, thresholds, leads) | {"status": status.OUTPUT}
        by_model = {
            name: replace(each, dims={"model": len(names), **each.dims})
            for name, each in layout.items()
        }
        return by_model | seasons_tested.layout(schedule.years)

    def extras(variable: xr.DataArray) -> dict[str, xr.DataArray]:
        by_cell = given_d(settings, variable, axis.dim)
        by_cell["fixed"] = thresholds.by_cell(fixed, variable, axis.dim)
        if edges is not None:
            by_cell["edges"] = user_edges.by_cell(edges, variable, axis.dim, spans)
        return by_cell | matching.as_extras(guidance, variable.name)

    mapped: dict[Hashable, xr.Dataset] = {}
    with doubts.gathering() as left_out:
        for group in groups:
            mapped |= map_group(
                tile,
                group,
                data,
                axis.dim,
                settings=settings,
                rows=tile.timeline.axis.rows,
                outputs=[outputs(variable) for variable in group],
                extras=[extras(variable) for variable in group],
                work_bytes=work_bytes,
                compiles=tuple(dict.fromkeys(name for each in entrants for name in each.compiles)),
            )
    left_out.report()
    results = {}
    for variable in variables:
        coordinates = {"bin": calibration.coordinate()} if tables else {}
        coordinates |= thresholds.coordinates(variable.attrs) | spans.coordinates()
        results[variable.name] = mapped[variable.name].assign_coords(coordinates)
    result = stacked(data, f"hindcast(protocol={protocol!r})", results)
    result = seasons_tested.stated(result, schedule.years, schedule.tested)
    optional = {
        "driver": aligned and aligned.name,
        "baseline": baseline,
        "categories": count or None,
    }
    if guidance:
        optional["guided"] = " ".join(each.name for each in entrants if each.follows_guidance)
    return result.assign_coords(
        model=np.array(names, object), lead=lead_coordinate(leads)
    ).assign_attrs(
        {name: value for name, value in optional.items() if value is not None},
        protocol=protocol,
        reference=reference,
        season=str(settings.season),
        estimator=settings.estimator,
        members=most_members,
        confidence=scorer.confidence,
        seed=scorer.seed,
    )
