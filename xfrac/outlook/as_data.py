"""An outlook's numbers as plain data, for scripts and dashboards."""

import math
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from ..core.version import __version__
from . import records
from .findings import Chances, Findings, Week
from .forecasts import CATEGORIES, QUANTILES
from .subject import Subject

_DECIMALS = 4


def _plain(value: Any) -> Any:
    """Turn dates into text and NaN into None, all through a structure, as JSON needs."""
    if isinstance(value, dict):
        return {str(key): _plain(entry) for key, entry in value.items()}
    if isinstance(value, list):
        return [_plain(entry) for entry in value]
    if isinstance(value, pd.Timestamp):
        return f"{value:%Y-%m-%d}"
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return round(value, _DECIMALS) if math.isfinite(value) else None
    return value


def _place(subject: Subject) -> dict[str, Any]:
    latitude, longitude = records.position(subject.record) or (None, None)
    found = subject.place
    return {
        "name": subject.name or None,
        "region": found and found.region,
        "country": found and found.country,
        "latitude": latitude,
        "longitude": longitude,
        "elevation": found and found.elevation,
    }


def _week(week: Week) -> dict[str, Any]:
    strength, category = week.verdict
    return {
        "number": week.number,
        "first": week.first,
        "last": week.last,
        "mean": week.mean,
        "low": week.low,
        "high": week.high,
        "normal": week.normal,
        "chances": dict(zip(CATEGORIES, week.odds, strict=True)),
        "verdict": {"strength": strength, "category": category or None},
        "guided_days": week.guided_days,
        "trust": asdict(week.trust) | {"level": week.trust_level},
        "earlier": week.outcome and asdict(week.outcome),
    }


def _days(table: pd.DataFrame) -> list[dict[str, Any]]:
    names = {level: f"q{round(100 * level):02}" for level in QUANTILES}
    rows = table.rename(columns=names).rename_axis("date").reset_index()
    return [{str(key): value for key, value in row.items()} for row in rows.to_dict("records")]


def _event(chances: Chances) -> dict[str, Any]:
    return asdict(chances.event) | {"chances": chances.forecast, "usual": chances.usual}


def as_dict(subject: Subject, findings: Findings, credits: dict[str, Any]) -> dict[str, Any]:
    """Give all that the page shows. docs/outlook.md describes the keys."""
    guided = findings.guiding
    recent = findings.earlier.recent[["first", "mean", "low", "high", "normal", "observed"]]
    numbers = {
        "xfrac_version": __version__,
        "synthetic": subject.is_synthetic,
        "units": "degC",
        "place": _place(subject),
        "init": findings.init,
        "last_observed": findings.last_observed,
        "variable": findings.headline,
        "base_period": findings.base_period,
        "weeks": [_week(week) for week in findings.weeks],
        "days": {name: _days(table) for name, table in findings.days.items()},
        "events": [_event(chances) for chances in findings.chances],
        "guidance": {
            "models": [asdict(model) for model in guided.models],
            "unavailable": [*subject.unavailable, *findings.idle_models],
            "days": guided.days,
            "close_days": guided.close_days,
            "calibrated_days": guided.calibrated_days,
            "bias": guided.bias,
            "bias_variable": guided.bias_variable,
        },
        "tested_years": findings.track_record.years,
        "recent_weeks": recent.to_dict("records"),
        "doubtful_values": findings.doubts.count,
        "credits": credits,
    }
    return dict(_plain(numbers))
