"""An outlook as a page, and writing it to a file."""

import json
import numbers
import os
import time
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
import xarray as xr
from markupsafe import Markup

from ..analysis.daily import STATISTICS
from ..core.errors import XfracError, warn
from ..core.version import __version__
from ..forecasting.guidance.progress import CALIBRATED_RUNS
from ..io import celsius
from ..io.stores.location import absolute, exists_error, refuse_overlap
from ..io.stores.results import replacing
from . import as_data, chart, earlier, formats
from .events import FROST, HEAT
from .findings import RECENT_DAYS, Findings, find
from .subject import Subject
from .trust import LEVELS

_CURRENT_DAYS = 2  # a start that is older is pointed out
_FULL_CREDITS = {"SMHI": "SMHI (CC BY 4.0)", "ECA&D": "ECA&D (Klein Tank et al., 2002)"}
_UNSTATED = "source not stated"
# A frame keeps the page's style sheet and the notebook's apart.
_FRAME = Markup(
    '<iframe title="Temperature outlook" sandbox="allow-popups" srcdoc="{}" '
    'style="width: 100%; height: 50rem; border: 0; background: #fff"></iframe>'
)


def check_free(out: str, inputs: list[str], overwrite: bool) -> None:
    refuse_overlap(out, inputs)
    if not out.lower().endswith((".html", ".htm", ".json")) or os.path.isdir(out):
        raise XfracError(f"{out} must be a file that ends in .html, or in .json for the numbers.")
    if os.path.exists(out) and not overwrite:
        raise exists_error(out)


def check_thresholds(below: Any, above: Any) -> None:
    low, high = celsius.POSSIBLE
    for threshold in below, above:
        if not isinstance(threshold, numbers.Real) or not low <= float(threshold) <= high:
            raise XfracError(f"below= and above= are in degC; use one of {low:g} to {high:g}.")


def _days_since(day: pd.Timestamp) -> int:
    return (pd.Timestamp(time.time(), unit="s") - day).days


def _is_in_future(day: pd.Timestamp) -> bool:
    """Tell whether a day has not yet begun in any time zone."""
    return _days_since(day) < -1


def _credit(data: object) -> str:
    source = str(getattr(data, "attrs", {}).get("source") or _UNSTATED)
    return _FULL_CREDITS.get(source, source)


def _columns(record: xr.Dataset) -> dict[str, dict[str, str | None]]:
    """Give the column and the units that each variable was read from, where it names them."""
    columns = {}
    for name, variable in record.data_vars.items():
        if column := variable.attrs.get("original_name"):
            units = variable.attrs.get("original_units")
            columns[str(name)] = {"name": str(column), "units": str(units) if units else None}
    return columns


def _driver_credit(driver: Any) -> str:
    names = list(driver) if isinstance(driver, xr.Dataset) else [getattr(driver, "name", None)]
    return f"{', '.join(str(name or 'an index') for name in names)} ({_credit(driver)})"


def _template() -> jinja2.Template:
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent / "template"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    names = "number", "degrees", "threshold", "difference", "percent", "shares", "month", "date"
    templates.globals |= {name: getattr(formats, name) for name in (*names, "period", "week_from")}
    return templates.get_template("page.html")


def _write(path: str | os.PathLike[str], text: str) -> None:
    with replacing(absolute(path)) as draft:
        # A name from the command line may hold bytes that are no text.
        Path(draft).write_text(text, encoding="utf-8", errors="replace")


class Outlook:
    """One page about the coming five weeks at one place. It shows itself in a notebook."""

    def __init__(self, subject: Subject, findings: Findings, *, fahrenheit: bool = False) -> None:
        self._subject = subject
        self._findings = findings
        self._fahrenheit = fahrenheit

    def _credits(self) -> dict[str, Any]:
        return {
            "record": _credit(self._subject.record),
            "columns": _columns(self._subject.record),
            "guidance": [model.source or _UNSTATED for model in self._findings.guiding.models],
            "drivers": [_driver_credit(driver) for driver in self._subject.drivers],
        }

    def to_html(self, path: str | os.PathLike[str] | None = None) -> str | None:
        """Write the page to ``path``, in place of any file there. Without one, give its text."""
        if path is None:
            return self._html()
        _write(path, self._html())
        return None

    def to_dict(self) -> dict[str, Any]:
        """The page's numbers, in degC, in types that JSON has. The manual lists the keys."""
        return as_data.as_dict(self._subject, self._findings, self._credits())

    def _html(self) -> str:
        findings = self._findings
        record = self._subject.record.sel(time=slice(findings.init))
        preliminary_days = int(record["preliminary"].sum()) if "preliminary" in record.coords else 0
        return _template().render(
            subject=self._subject,
            findings=findings,
            weeks=findings.weeks,
            charts={name: chart.fan(days) for name, days in findings.days.items()},
            recent_weeks=RECENT_DAYS // 7,
            week_starts=next(iter(findings.days.values())).index[::7],
            levels=LEVELS,
            statistics=STATISTICS,
            fahrenheit=self._fahrenheit,
            is_old=_days_since(findings.init) > _CURRENT_DAYS,
            is_ahead=_is_in_future(findings.init),
            most_days_late=earlier.CURRENT_DAYS,
            calibrated_runs=CALIBRATED_RUNS,
            first_year=int(record.dropna("time", how="all")["time"].dt.year[0]),
            preliminary_days=preliminary_days,
            credits=self._credits(),
            version=__version__,
        )

    def _repr_html_(self) -> str:
        return str(_FRAME.format(self._html()))

    def __repr__(self) -> str:
        place = self._subject.name or self._subject.position or "one place"
        kind = "synthetic outlook" if self._subject.is_synthetic else "outlook"
        return f"<xfrac {kind} for {place}, from {self._findings.weeks[0].first:%Y-%m-%d}>"


def make(
    subject: Subject, *, below: float = FROST, above: float = HEAT, fahrenheit: bool = False
) -> Outlook:
    check_thresholds(below, above)
    findings = find(subject, below=float(below), above=float(above))
    if _is_in_future(findings.init) and not subject.is_synthetic:
        warn(
            f"The outlook starts from {findings.init:%Y-%m-%d}, which is still to come. Check the "
            "record's last dates."
        )
    return Outlook(subject, findings, fahrenheit=fahrenheit)


def save(outlook: Outlook, out: str) -> None:
    """Write the page, or its numbers if ``out`` ends in .json."""
    if out.lower().endswith(".json"):
        _write(out, json.dumps(outlook.to_dict(), indent=1, allow_nan=False) + "\n")
    else:
        outlook.to_html(out)
