"""Filling in the page's template."""

import os
from pathlib import Path

import jinja2
import pandas as pd

from ..core.errors import XfracError
from ..core.version import __version__
from ..io.stores.location import exists_error, refuse_overlap
from ..io.stores.results import replacing
from . import chart, formats
from .findings import RECENT_DAYS, Findings
from .subject import Subject
from .trust import LEVELS

_CURRENT_DAYS = 2  # a start that is older is pointed out
_FULL_CREDITS = {"SMHI": "SMHI (CC BY 4.0)", "ECA&D": "ECA&D (Klein Tank et al., 2002)"}


def check_free(out: str, inputs: list[str], overwrite: bool) -> None:
    refuse_overlap(out, inputs)
    if not out.lower().endswith((".html", ".htm")) or os.path.isdir(out):
        raise XfracError(f"{out} must be a file that ends in .html.")
    if os.path.exists(out) and not overwrite:
        raise exists_error(out)


def _credit(data: object) -> str:
    source = str(getattr(data, "attrs", {}).get("source") or "source not stated")
    return _FULL_CREDITS.get(source, source)


def _driver_credits(subject: Subject) -> list[str]:
    return [
        f"{getattr(each, 'name', None) or ', '.join(map(str, each.data_vars))} ({_credit(each)})"
        for each in subject.drivers
    ]


def render(subject: Subject, findings: Findings, *, fahrenheit: bool = False) -> str:
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent / "template"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    names = "number", "degrees", "threshold", "difference", "percent", "shares", "month", "date"
    templates.globals |= {name: getattr(formats, name) for name in (*names, "period")}
    record = subject.record.sel(time=slice(findings.init))
    return templates.get_template("page.html").render(
        subject=subject,
        findings=findings,
        weeks=findings.weeks,
        charts={name: chart.fan(days) for name, days in findings.days.items()},
        recent_weeks=RECENT_DAYS // 7,
        week_starts=next(iter(findings.days.values())).index[::7],
        levels=LEVELS,
        fahrenheit=fahrenheit,
        is_old=(pd.Timestamp.now() - findings.init).days > _CURRENT_DAYS,
        first_year=int(record.dropna("time", how="all")["time"].dt.year[0]),
        preliminary_days=int(record["preliminary"].sum()) if "preliminary" in record.coords else 0,
        record_credit=_credit(record),
        guidance_credit=_credit(subject.guidance),
        driver_credits=_driver_credits(subject),
        version=__version__,
    )


def write(out: str, text: str) -> None:
    with replacing(out) as draft:
        # A name from the command line may hold bytes that are no text.
        Path(draft).write_text(text, encoding="utf-8", errors="replace")
