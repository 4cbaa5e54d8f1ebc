"""Dates and times as people and spreadsheets write them."""

import datetime
import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...core.apply import Array
from ...core.errors import XfracError
from ...core.timeaxis import DAY
from .. import account
from ..options import SPREADSHEET_DAYS, UNIX_SECONDS, Options
from . import centuries, numbers
from .table import Column

_EPOCH = datetime.date(1970, 1, 1).toordinal()
_SPREADSHEET_EPOCH = 25_569  # the count that Excel and LibreOffice give 1 January 1970
_FURTHEST = 1000 * 365 * DAY  # from 1970, for counted dates
_MOST_HOURS_OF_REPORTS = 2  # readings come at three or more hours of the day
_LEAST_COUNT = 366  # of a spreadsheet's days, as Excel miscounts those of 1900
MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_CLOCK = re.compile(
    r"(\d\d?):(\d\d)(?::(\d\d)(?:[.,]\d+)?)? ?(?:([ap])\.?(?: ?m\.?)?)? ?"
    r"(?:z|utc|gmt)?(?:([+-])(\d\d):?(\d\d)?)?",
    re.ASCII,
)
_DATE_AND_CLOCK = re.compile(
    r"(.*\d)(?:t|,? +)(\d\d?:\d\d.*)|(\d{8})[t:]?(\d\d):?(\d\d)?(\d\d)?z?", re.ASCII
)
_YEAR_FIRST = re.compile(r"(\d{4})(?:([-/. ])(\d\d?)\2(\d\d?)|(\d\d)(\d\d)(?:\.0)?)", re.ASCII)
_YEAR_AND_MONTH = re.compile(r"((?:1[5-9]|2[0-3])\d\d)[-/]?(0[1-9]|1[012])", re.ASCII)
_YEAR_LAST = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4})", re.ASCII)
_NAMED_MONTH = re.compile(
    r"(?:(\d\d?)\.?[- ]?([a-z]{3,9})|([a-z]{3,9})\.? (\d\d?))[-,. ]*(\d{4})", re.ASCII
)
_SHORT = re.compile(r"(\d\d?|[a-z]{3,9})([-/. ])(\d\d?|[a-z]{3,9})\2(\d\d)", re.ASCII)
_SHORT_AND_JOINED = re.compile(r"(\d\d)()(\d\d)(\d\d)", re.ASCII)
_REFUSED = {
    r"\d{4}[-/.]\d\d?|\d\d?[-/.]\d{4}|[a-z]{3,9}[- ]\d{4}": (
        "is a month, so the data is monthly; xfrac needs daily values."
    ),
    r"\d{5}([.,]\d+)?": (
        f"could be a spreadsheet's day count, or a year and its day. Give "
        f"date_format={SPREADSHEET_DAYS!r} or date_format='%y%j'."
    ),
    r"\d{6}": (
        "could be a date in several orders, or a month. For dates, give date_order='ymd', 'dmy' or "
        "'mdy'."
    ),
    r"\d{9,10}(\.\d+)?": (
        f"is not a date. If it counts Unix seconds, give date_format={UNIX_SECONDS!r}."
    ),
    r".*": (
        "is not a date. Mend or remove that line or, if all are written so, give their form as in "
        "date_format='%d %b %Y %H:%M'."
    ),
}
_ORDER_IN_WORDS = {"dmy": "day, month, year", "mdy": "month, day, year", "ymd": "year, month, day"}


class Stamps(NamedTuple):
    seconds: Array  # since 1970, on the clock that the file uses
    offsets: Array  # of that clock from UTC, where the file states it
    in_utc: bool = False  # whether the stamps themselves say that they are UTC
    lacks_century: bool = False  # then each is in the latest one that is not in the future

    def rows(self, kept: Array) -> "Stamps":
        return self._replace(seconds=self.seconds[kept], offsets=self.offsets[kept])

    def plus(self, seconds: Array | int) -> "Stamps":
        return self._replace(seconds=self.seconds + seconds)


def _split(text: str) -> tuple[str, str]:
    """Part a cell in lower case into its date and its time of day."""
    if not text.isascii():
        text = re.sub(r"(\d{4})[年년] ?(\d+)[月월] ?(\d+)[日일] ?", r"\1-\2-\3 ", text).strip()
    if text[10:11] in (" ", "t") and text[13:14] == ":" and text[9].isdigit():
        return text[:10], text[11:]
    if match := _DATE_AND_CLOCK.fullmatch(text):
        return (match[1], match[2]) if match[1] else (match[3], f"{match[4]}:{match[5] or '00'}")
    return text, "0:00"


def month_number(text: str) -> int | None:
    """Give the number of the month whose English name begins with these three or more letters."""
    matches = [number for number, name in enumerate(MONTHS, 1) if name.startswith(text.lower())]
    return matches[0] if matches and len(text) >= 3 else None


def looks_like_date(text: str) -> bool:
    """Also true of spellings that ``parse`` refuses, so that it gets to say why."""
    date = _split(text.lower())[0]
    if match := _YEAR_FIRST.fullmatch(date):
        return bool(match[2]) or (0 < int(match[5]) <= 12 and 0 < int(match[6]) <= 31)
    if match := _SHORT.fullmatch(date):
        return match[1].isdigit() or month_number(match[1]) is not None
    return bool(
        _YEAR_LAST.fullmatch(date)
        or _NAMED_MONTH.fullmatch(date)
        or re.fullmatch(r"\d{4}-\d\d", date)
    )


def is_clock(text: str) -> bool:
    return bool(_CLOCK.fullmatch(text.lower()))


def time_of_day(text: str) -> str:
    """Give the time that follows the date in a cell; midnight if none does."""
    return _split(text.lower())[1]


def is_well_formed(text: str) -> bool:
    """Tell whether a cell has the form of a date and at most a time, though it may not exist."""
    return looks_like_date(text) and is_clock(time_of_day(text))


def _clock(text: str) -> tuple[int, int]:
    """Seconds since midnight, and east of UTC."""
    match = _CLOCK.fullmatch(text)
    if match is None:
        raise ValueError(text)
    hour, minute, second, zone_hour, zone_minute = (int(match[i] or 0) for i in (1, 2, 3, 6, 7))
    if match[4]:
        hour = hour % 12 + 12 * (match[4] == "p")
    seconds = 3600 * hour + 60 * minute + second
    if seconds > DAY or minute > 59 or second > 60 or zone_hour > 14:
        raise ValueError(text)
    return seconds, (3600 * zone_hour + 60 * zone_minute) * (-1 if match[5] == "-" else 1)


def seconds_of(clock: str) -> int:
    """Give the seconds since midnight of a time of day; -1 if there is no such time."""
    try:
        return _clock(clock.lower())[0]
    except ValueError:
        return -1


def _day_first(dates: list[str], column: Column, options: Options) -> dict[str, bool]:
    """For each separator in dates that end in the year: whether the day comes first."""
    evidence: dict[str, dict[str, str]] = {}
    for match in filter(None, map(_YEAR_LAST.fullmatch, dates)):
        first, second = int(match[1]), int(match[3])
        sign = (
            "dmy" if first > 12 else "mdy" if second > 12 else "open" if first != second else "same"
        )
        evidence.setdefault(match[2], {}).setdefault(sign, match[0])
    order = None if options.date_order == "ymd" else options.date_order
    for seen in evidence.values() if order is None else ():
        if "dmy" in seen and "mdy" in seen:
            raise XfracError(
                f"{column.source} mixes day-first and month-first dates, such as {seen['dmy']!r} "
                f"and {seen['mdy']!r}, so no date_order= fits. Write them all as YYYY-MM-DD."
            )
        if "open" in seen and not seen.keys() & {"dmy", "mdy"}:
            raise XfracError(
                f"{column.source} has dates such as {seen['open']!r}, which could be day-first or "
                "month-first. Give date_order='dmy' or date_order='mdy'."
            )
    day_first = {
        mark: order == "dmy" if order else "dmy" in seen for mark, seen in evidence.items()
    }
    for is_day_first in set(day_first.values()):
        _note_order("dmy" if is_day_first else "mdy", options)
    return day_first


def _note_order(order: str, options: Options) -> None:
    origin = "date_order= says" if order == options.date_order else "the dates show"
    account.current().read_dates(f"in the order {_ORDER_IN_WORDS[order]}, as {origin}")


def _short_order(
    parts: dict[str, centuries.Parts], orders: list[str], column: Column, options: Options
) -> str:
    """Choose among the ``orders`` that the form of these dates with two-digit years allows."""
    if options.date_order in orders:
        return options.date_order
    possible = centuries.possible_orders(list(parts.values()), orders)
    if possible[1:]:
        choices = " or ".join(f"date_order={order!r}" for order in possible)
        raise XfracError(
            f"{column.source} has dates such as {next(iter(parts))!r}, whose order is open. Give "
            f"{choices}."
        )
    return possible[0]


def _with_centuries(dates: list[str], column: Column, options: Options) -> dict[str, str]:
    """Spell each date that has a two-digit year as YYYY-MM-DD, in its latest century."""
    parts, orders = {}, list(centuries.ORDERS)
    for date in dates:
        match = _SHORT.fullmatch(date)
        if match is None and options.date_order:
            match = _SHORT_AND_JOINED.fullmatch(date)
        if match is None:
            continue
        first, second = (
            int(text) if text.isdigit() else month_number(text) or 0 for text in match.group(1, 3)
        )
        parts[date] = first, second, int(match[4])
        if match[1].isalpha():
            orders = ["mdy"]
        elif match[3].isalpha():
            orders = ["dmy", "ymd"]
    if not parts:
        return {}
    order = _short_order(parts, orders, column, options)
    _note_order(order, options)
    last, spelt = centuries.last_possible_day(), {}
    for date, numbers_of_date in parts.items():
        year, month, day = (numbers_of_date[place] for place in centuries.ORDERS[order])
        spelt[date] = f"{centuries.latest(year, month, day, last)}-{month}-{day}"
    return spelt


def _day(text: str, day_first: dict[str, bool]) -> int:
    if match := _YEAR_FIRST.fullmatch(text):
        year, month, day = match[1], match[3] or match[5], match[4] or match[6]
    elif match := _YEAR_LAST.fullmatch(text):
        day, month = (match[1], match[3]) if day_first[match[2]] else (match[3], match[1])
        year = match[4]
    elif match := _NAMED_MONTH.fullmatch(text):
        month = str(month_number(match[2] or match[3]))
        year, day = match[5], match[1] or match[4]
    else:
        raise ValueError(text)
    return datetime.date(int(year), int(month), int(day)).toordinal() - _EPOCH


def _uniform(column: Column) -> Stamps | None:
    """Where all are valid dates written 20010131, or all 2001-01-31: the same, but at once."""
    size = len(column.texts[0])
    text = "\n".join(column.texts) + "\n"
    if size not in (8, 10) or len(text) != (size + 1) * len(column.texts) or not text.isascii():
        return None
    form = np.frombuffer(b"00000000\n" if size == 8 else b"0000-00-00\n", np.uint8)
    found = (np.frombuffer(text.encode(), np.uint8).reshape(-1, form.size) - form).T.copy()
    is_digit = form == ord("0")
    if (found[is_digit] > 9).any() or found[~is_digit].any():
        return None
    pairs = (10 * found[is_digit][::2] + found[is_digit][1::2]).astype(np.int64)
    year, month, day = 100 * pairs[0] + pairs[1], pairs[2], pairs[3]
    months = 12 * (year - 1970) + month - 1
    starts = np.arange(months.min(), months.max() + 2).astype("M8[M]").astype("M8[D]").astype(int)
    months -= months.min()
    days = starts[months] + day - 1
    if not (
        (year > 0) & (month > 0) & (month < 13) & (day > 0) & (days < starts[months + 1])
    ).all():
        return None
    return Stamps(days[column.codes] * DAY, np.zeros(column.codes.size, np.int64))


def _one_by_one(column: Column, options: Options) -> Stamps:
    months = [_YEAR_AND_MONTH.fullmatch(text) for text in column.texts]
    if months[1:] and all(months):
        column = replace(column, texts=[f"{each[1]}-{each[2]}-01" for each in months if each])
    pairs = [_split(text.lower()) for text in column.texts]
    days, clocks = dict.fromkeys((date for date, _ in pairs), 0), {}
    day_first, done = _day_first(list(days), column, options), set()
    spelt_out = _with_centuries(list(days), column, options)
    for i, (date, time) in enumerate(pairs):
        try:
            if date not in done:
                days[date] = _day(spelt_out.get(date, date), day_first)
                done.add(date)
            if time not in clocks:
                clocks[time] = _clock(time)
        except ValueError:
            reason = next(why for form, why in _REFUSED.items() if re.fullmatch(form, date, re.S))
            raise column.fault(i, reason) from None
    times = np.array([clocks[time] for _, time in pairs])[column.codes]
    midnights = np.array([days[date] for date, _ in pairs])[column.codes] * DAY
    return Stamps(
        midnights + _within_own_day(times[:, 0]),
        times[:, 1],
        all(time.endswith(("z", "utc", "gmt", "+00:00", "+0000", "+00")) for time in clocks),
        lacks_century=len(spelt_out) == len(days),
    )


def _within_own_day(clocks: Array) -> Array:
    """Keep a row of 24:00 on the day that it closes, unless it is one of the day's readings."""
    if clocks.max() < DAY or np.unique(clocks).size > _MOST_HOURS_OF_REPORTS:
        return clocks
    return np.minimum(clocks, DAY - 1)


def _formatted(text: str, date_format: str, last: datetime.date) -> tuple[int, int, int]:
    """Read one cell as its day since 1970, its time of day and its offset from UTC, in seconds."""
    if date_format in (SPREADSHEET_DAYS, UNIX_SECONDS):
        count = numbers.number(text)
        seconds = count if date_format == UNIX_SECONDS else (count - _SPREADSHEET_EPOCH) * DAY
        least = 0 if date_format == UNIX_SECONDS else _LEAST_COUNT
        if not (abs(seconds) < _FURTHEST and abs(count) >= least):
            raise ValueError(text)
        if date_format == SPREADSHEET_DAYS:  # the fractions of a day are often rounded
            seconds = round(seconds / 60) * 60
        return *divmod(round(seconds), DAY), 0
    try:
        moment, closes_day = datetime.datetime.strptime(text, date_format), False
    except ValueError:  # strptime knows no 24:00
        midnight_text = re.sub(r"(?<![\d:])24(?=:00)", "00", text)
        moment, closes_day = datetime.datetime.strptime(midnight_text, date_format), True
    if "%y" in date_format:
        year = centuries.latest(moment.year % 100, moment.month, moment.day, last)
        moment = moment.replace(year=year)
    clock = 3600 * moment.hour + 60 * moment.minute + moment.second + DAY * closes_day
    offset = moment.utcoffset() or datetime.timedelta()
    return moment.toordinal() - _EPOCH, clock, int(offset.total_seconds())


def fits_format(text: str, date_format: str) -> bool:
    try:
        _formatted(text, date_format, centuries.last_possible_day())
    except ValueError:
        return False
    return True


def by_format(column: Column, date_format: str) -> Stamps:
    """Read a column of dates in the codes of ``strptime``, or of counted days or seconds."""
    parsed, last = np.empty((len(column.texts), 3), np.int64), centuries.last_possible_day()
    for i, text in enumerate(column.texts):
        try:
            parsed[i] = _formatted(text, date_format, last)
        except ValueError:
            raise column.fault(
                i, f"is no date of the form {date_format!r}. Mend it, or give another date_format=."
            ) from None
    days, clocks, offsets = parsed[column.codes].T
    account.current().read_dates(f"in the form {date_format!r}")
    return Stamps(
        days * DAY + _within_own_day(clocks),
        offsets,
        in_utc=date_format == UNIX_SECONDS or ("%z" in date_format and not offsets.any()),
        lacks_century="%y" in date_format,
    )


def parse(column: Column, options: Options, clock: Column | None = None) -> Stamps:
    """Read a column of dates or date-times, plus the times of day from ``clock``."""
    account.current().read_dates(f"dates from {column.name!r}")
    if options.date_format:
        stamps = by_format(column, options.date_format)
    else:
        stamps = _uniform(column) or _one_by_one(column, options)
    return stamps if clock is None else with_clock(stamps, clock)


def with_clock(stamps: Stamps, column: Column) -> Stamps:
    """Add a column of times of day, as 13:30 or 1330, or of whole hours."""
    times = np.empty((len(column.texts), 2), np.int64)
    digits = [re.fullmatch(r"(\d{1,4})(?:\.0)? ?(?:utc|z)?", x.lower()) for x in column.texts]
    has_minutes = any(len(found[1]) > 2 for found in digits if found)  # as in 0130
    for i, (text, found) in enumerate(zip(column.texts, digits, strict=True)):
        if found:
            hour, minute = divmod(int(found[1]), 100) if has_minutes else (int(found[1]), 0)
            text = f"{hour}:{minute:02}"
        try:
            times[i] = _clock(text.lower())
        except ValueError:
            raise column.fault(i, "is not a time of day; write it as HH:MM.") from None
    account.current().read_dates(f"times of day from {column.name!r}")
    clocks, offsets = times[column.codes].T
    return Stamps(
        stamps.seconds + _within_own_day(clocks), offsets, lacks_century=stamps.lacks_century
    )


def whole_numbers(column: Column, low: int, high: int) -> Array:
    values = np.array([numbers.number(text) for text in column.texts])
    fits = (values >= low) & (values <= high) & (values == values.round())
    if not fits.all():
        raise column.fault(
            int(fits.argmin()),
            f"is not a whole number from {low} to {high}; mend or remove that line.",
        )
    return values.astype(np.int64)[column.codes]


def from_parts(year: Column, month: Column | None, day: Column | None) -> Stamps:
    """Read dates from columns of years, months and days.

    Without ``month``, ``day`` counts through the year. Without ``day``, it is the first.
    """
    named = {"years": year, "months": month, "days" if month else "days of the year": day}
    account.current().read_dates(
        ", ".join(
            f"{part} from {column.name!r}"
            for part, column in named.items()
            if column and column.name
        )
    )
    lacks_century = all(len(text) <= 2 for text in year.texts)
    # From the start of the year to the month, and from there to the day.
    months_in = days_in = np.zeros(year.codes.size, np.int64)
    if month is not None:
        texts = [str(month_number(text) or text) for text in month.texts]
        months_in = whole_numbers(replace(month, texts=texts), 1, 12) - 1
    if day is not None:
        days_in = whole_numbers(day, 1, 366) - 1

    def first_days(years: Array) -> Array:
        return (12 * (years - 1970) + months_in).astype("M8[M]").astype("M8[D]")

    if lacks_century:
        last = centuries.last_possible_day()
        years = last.year - (last.year - whole_numbers(year, 0, 99)) % 100
        years = np.where(first_days(years) + days_in > np.datetime64(last), years - 100, years)
    else:
        years = whole_numbers(year, 100, 9999)
    periods = first_days(years).astype("M8[M]" if month else "M8[Y]")
    dates = first_days(years) + days_in
    absent = np.flatnonzero(dates.astype(periods.dtype) != periods)
    if day is not None and absent.size:
        row = absent[0]
        raise XfracError(
            f"{day.source}, line {day.lines[row]}: {periods[row]} has no day {day.at(row)}; "
            "mend or remove that line."
        )
    seconds = dates.astype(np.int64) * DAY
    return Stamps(seconds, np.zeros_like(seconds), lacks_century=lacks_century)
