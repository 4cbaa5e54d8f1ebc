"""The names that tables give to their columns of dates and times, in lower case."""

import re
from collections.abc import Iterable

from .. import quantities

YEAR = "year", "yr", "yyyy", "jahr", "år", "année", "annee", "año", "ano", "vuosi", "年", "년", "yy"
MONTH = (
    *("month", "mon", "mo", "mm", "monat", "månad"),
    *("mois", "mes", "mês", "kk", "kuukausi", "月", "월", "m"),
)
DAY = "day", "dy", "dd", "tag", "dag", "jour", "día", "dia", "pv", "päivä", "日", "일", "d"
DAY_OF_YEAR = "doy", "yday", "day_of_year"
MINUTE = "minute", "minutes", "mi"
# Those that cannot be a quantity, even beside a column of whole dates.
CALENDAR = (*YEAR[:5], *MONTH[:6], *DAY[:5], *DAY_OF_YEAR)
# Names that also tell the form of their dates: DSSAT's five digits could be a spreadsheet's count.
FORMATS = {"@date": "%y%j"}
_DATE = re.compile(
    r"(@|valid|local|obs\w*|mess|reference)?[ _]?"
    r"(date|datum|day|time|date[ _/]?time|timestamp|fecha|dato)"
    r"|data|tid|aaaammjj\w*|yyyymmdd\w*|yearmoda|年月日時?|日期|日付|일시|날짜|дата"
)
_CLOCK = re.compile(
    r"(time|hour|hr|hh|hhmm|tid|zeit|uhrzeit|stunde|hora|heure|klo|aika|時刻?|时间|시간)"
    r"([ _](utc|gmt|lst|local|medicao))?"
)


def spellings(name: str) -> list[str]:
    """Give a name without its remark, and each language of one such as '年/Year'."""
    bare = quantities.bare_name(name)
    return [bare, *(part.strip() for part in bare.split("/") if not bare.isascii())]


def place_of(names: list[str], wanted: Iterable[str]) -> int | None:
    """Give the position of the first of the wanted names that is there, in any of its languages."""
    spelt = [spellings(name) for name in names]
    return next((i for name in wanted for i, forms in enumerate(spelt) if name in forms), None)


def is_date(name: str) -> bool:
    return any(map(_DATE.fullmatch, spellings(name)))


def is_clock(name: str) -> bool:
    return any(map(_CLOCK.fullmatch, spellings(name)))


def is_surely_date(name: str) -> bool:
    """Tell a name of dates from 'data', which is one only in some languages."""
    return is_date(name) and name.lower() != "data"


def names_dates(row: list[str]) -> bool:
    """Tell whether a row of several cells names a column of dates or of years."""
    return len(row) > 1 and (any(map(is_surely_date, row)) or place_of(row, YEAR) is not None)
