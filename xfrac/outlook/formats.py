"""Numbers and dates as the page writes them, in English whatever the locale."""

import numpy as np
import pandas as pd
from markupsafe import Markup

from ..io.text.dates import MONTHS


def number(value: float, decimals: int = 0) -> str:
    return f"{round(value, decimals) + 0:z.{decimals}f}".replace("-", "−")


def _in_both(celsius: str, fahrenheit: str, unit: bool) -> Markup:
    """The style sheet shows one of the two."""
    form = '<span class="c">{}&nbsp;°C</span><span class="f">{}&nbsp;°F</span>'
    return Markup(form if unit else form.replace("&nbsp;°C", "").replace("&nbsp;°F", "")).format(
        celsius, fahrenheit
    )


def degrees(celsius: float, decimals: int = 0, unit: bool = True) -> Markup:
    return _in_both(number(celsius, decimals), number(1.8 * celsius + 32, decimals), unit)


def threshold(celsius: float) -> Markup:
    """Not rounded, as a chance belongs to exactly this temperature."""
    both = (number(each, 2).rstrip("0").rstrip(".") for each in (celsius, 1.8 * celsius + 32))
    return _in_both(next(both), next(both), unit=True)


def difference(kelvin: float) -> Markup:
    return _in_both(number(abs(kelvin), 1), number(1.8 * abs(kelvin), 1), unit=True)


def percent(chance: float) -> str:
    """Never 0 or 100: no forecast is that sure."""
    if np.isnan(chance):
        return "unknown"
    whole = round(100 * chance)
    return "<1%" if whole < 1 else ">99%" if whole > 99 else f"{whole}%"


def shares(chances: list[float]) -> list[float]:
    """Rounded to whole per cent so that they still add up to one."""
    exact = 100 * np.array(chances) / sum(chances)
    whole = np.floor(exact)
    whole[np.argsort(whole - exact, kind="stable")[: round(100 - whole.sum())]] += 1
    return list(whole / 100)


def month(number: int) -> str:
    return MONTHS[number - 1].capitalize()


def date(day: pd.Timestamp, *, short: bool = False, year: bool = False) -> str:
    name = month(day.month)[: 3 if short else None]
    return f"{day.day}\N{NO-BREAK SPACE}{name}" + f" {day.year}" * year


def period(first: pd.Timestamp, last: pd.Timestamp, *, short: bool = False) -> str:
    begin = str(first.day) if first.month == last.month else date(first, short=short)
    return f"{begin} to {date(last, short=short)}"


def week_from(first: pd.Timestamp) -> str:
    return period(first, first + pd.Timedelta(days=6), short=True)
