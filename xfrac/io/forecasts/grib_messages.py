"""What the keys of one GRIB message say: its quantity, its statistic, its times and its member.

The WMO's codes come first, since ecCodes names one quantity differently for each centre.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.timeaxis import DAY
from . import names
from .fields import EXTREMES, HOUR, MEAN, NO_MEMBER, SINCE_LAST_STEP, SPREAD, TIMES, VALUE, WINDOWS

Message = Any  # of cfgrib
# Why a message of temperature cannot be used.
DERIVED = "probabilities, percentiles or other derived values"
MONTHLY = "monthly means"
UNSTATED_PERIOD = "means over a period that is not stated"
MEAN_OF_EXTREMES = "means of extremes of a few hours, which are not a day's extremes"

# WMO code table 4.2: discipline, category and number.
_TEMPERATURES = {(0, 0, 0): None, (0, 0, 4): "tmax", (0, 0, 5): "tmin"}
# The same in GRIB 1: in the WMO's versions of table 2, and in that of ALADIN and HARMONIE.
_PARAMETERS_OF_GRIB_1 = {11: (0, 0, 0), 15: (0, 0, 4), 16: (0, 0, 5)}
_TABLES_OF_GRIB_1 = 1, 2, 3, 253
# WMO code table 4.10, under the names that GRIB 1 has as its stepType.
_PROCESSES = {0: "avg", 2: "max", 3: "min", 255: "instant"}
_STATISTICS = {"instant": None, "max": "tmax", "min": "tmin", "avg": "tmean"}
# WMO code table 4.7, and ECMWF's types.
_ROLE_BY_CODE = {0: MEAN, 1: MEAN, 2: SPREAD, 4: SPREAD}
_ROLE_BY_TYPE = {"em": MEAN, "taem": MEAN, "es": SPREAD, "taes": SPREAD}
_DERIVED_TYPES = "fcmax", "fcmin", "fcstdev", "hcmean", "efi", "sot", "ep", "pb", "pd", "cd"
_DERIVED_KEYS = "probabilityType", "percentileValue", "quantileValue"
_ANOMALY_KEY = "typeOfRelationToReferenceDataset"
_SINGLE_RUN_TYPES = "fc", "an"
# WMO code table 4.4.
_SECONDS = 13
_MONTHS = 3
_UNIT_SECONDS = {0: 60, 1: HOUR, 2: DAY, 10: 3 * HOUR, 11: 6 * HOUR, 12: 12 * HOUR, 13: 1}
# WMO common code table C-11.
_ECMWF = 98
_NDFD = 8


@dataclass(frozen=True)
class Product:
    """What the messages have in common that are read together."""

    statistic: str | None
    role: str
    form: str
    is_control: bool
    grid: str  # a checksum


@dataclass(frozen=True)
class Row:
    """The labels of one message, in seconds of UTC. See ``Fields``."""

    start: int
    end: int
    span: int
    member: int


def _parameter(message: Message) -> tuple[Any, ...]:
    """Give the discipline, category and number. Of GRIB 1, only temperatures have them."""
    if message["edition"] == 1:
        is_known_table = message["table2Version:int"] in _TABLES_OF_GRIB_1
        number = message["indicatorOfParameter:int"]
        return _PARAMETERS_OF_GRIB_1.get(number, ()) if is_known_table else ()
    return tuple(
        message[f"{key}:int"] for key in ("discipline", "parameterCategory", "parameterNumber")
    )


def name_of(message: Message) -> str:
    """Give ecCodes' name. Parameters that it does not know are told apart by their codes."""
    if message["shortName"] != "unknown":
        return str(message["shortName"])
    is_grib_1 = message["edition"] == 1
    codes = [message["indicatorOfParameter:int"]] if is_grib_1 else _parameter(message)
    return "_".join(["unknown", *map(str, codes)])


def level_of(message: Message) -> str:
    return f"{message.get('typeOfLevel')}_{message.get('level')}"


def is_air_temperature(message: Message) -> bool:
    """Tell whether a message holds the temperature 1 to 3 m above the ground."""
    name = message["shortName"]
    if names.of_eccodes(name):
        return True
    if _parameter(message) not in _TEMPERATURES and name.lower() not in ("t", *EXTREMES):
        return False
    if message["typeOfLevel"] == "surface":
        # Elsewhere that is the ground, but the NDFD forecasts only the weather that people meet.
        return bool(message["centre:int"] == _NDFD)
    return bool(message["typeOfLevel"] == "heightAboveGround" and 1 <= message["level"] <= 3)


def _role(message: Message) -> str | None:
    """Tell a run's value from an ensemble's mean and spread. None for anything else."""
    if any(message.get(key) is not None for key in (*_DERIVED_KEYS, _ANOMALY_KEY)):
        return None
    if message.get("dataType") in _DERIVED_TYPES:
        return None
    if (code := message.get("derivedForecast:int")) is not None:
        return _ROLE_BY_CODE.get(code)
    return _ROLE_BY_TYPE.get(message.get("dataType"), VALUE)


def _listed(message: Message, key: str) -> list[int]:
    """Give a key of GRIB 2 that has an entry for each time range, the outermost first."""
    values = message.get(f"{key}:int") if message["edition"] == 2 else None
    return [] if values is None else np.atleast_1d(values).tolist()


def _named_statistic(message: Message) -> str | None:
    name = message["shortName"].lower()
    if name in EXTREMES:
        return str(name)
    if eccodes_name := names.of_eccodes(name):
        return eccodes_name.statistic
    return _TEMPERATURES.get(_parameter(message))


def _processes(message: Message) -> list[str]:
    """List what was done over time, the last first: a mean of maxima is ['avg', 'max']."""
    codes = _listed(message, "typeOfStatisticalProcessing")
    if codes:
        return [_PROCESSES.get(code, "other") for code in codes]
    if message.get("dataType") in names.TIME_MEAN_TYPES:
        return ["avg"]
    # GRIB 1 has one code for "between two times", which ecCodes may take for a sum.
    if message["stepType"] == "accum" and _named_statistic(message):
        return ["instant"]
    return [message["stepType"]]


def _statistic(message: Message) -> str | None:
    named = _named_statistic(message)
    if named in EXTREMES:
        return named
    return _STATISTICS.get(_processes(message)[-1]) or named


def _lengths(message: Message) -> list[int | None]:
    """Give the seconds of each time range of GRIB 2; None for one without a known unit."""
    counts = _listed(message, "lengthOfTimeRange")
    units = _listed(message, "indicatorOfUnitForTimeRange")
    return [
        count * _UNIT_SECONDS[unit] if unit in _UNIT_SECONDS else None
        for count, unit in zip(counts, units, strict=False)
    ]


def _innermost_period(message: Message) -> int | None:
    """Give the seconds over which an extreme was taken before any averaging, if they are stated."""
    lengths = _lengths(message)
    if len(lengths) > 1:
        return lengths[-1]
    eccodes_name = names.of_eccodes(message["shortName"])
    return eccodes_name.span if eccodes_name else None


def _is_monthly(message: Message) -> bool:
    if message.get("verifyingMonth") and message.get("dataType") not in ("fc", "cf", "pf"):
        return True
    units = [message.get("indicatorOfUnitOfTimeRange:int")]
    units += _listed(message, "indicatorOfUnitForTimeRange")
    return _MONTHS in units


def _instant(date: int, time: int) -> int:
    """Turn YYYYMMDD and HHMM into seconds since 1970."""
    day = np.datetime64(f"{date // 10000:04}-{date // 100 % 100:02}-{date % 100:02}", "s")
    return int(day.astype(np.int64)) + time // 100 * HOUR + time % 100 * 60


def _member(message: Message) -> int:
    if message.get("numberOfForecastsInEnsemble") and message.get("perturbationNumber") is not None:
        return int(message["perturbationNumber"])
    # The members of a seasonal system have the type of a single run.
    is_seasonal = message.get("systemNumber") is not None
    is_single_run = message.get("dataType") in _SINGLE_RUN_TYPES and not is_seasonal
    if is_single_run or message.get("number") is None:
        return NO_MEMBER
    return int(message["number"])


def _stated_end(message: Message) -> int:
    """Give the end of the interval, as GRIB 2 spells it out."""
    units = "year", "month", "day", "hour", "minute"
    year, month, day, hour, minute = (
        message[f"{unit}OfEndOfOverallTimeInterval"] for unit in units
    )
    return _instant(10000 * year + 100 * month + day, 100 * hour + minute)


def _end_and_span(message: Message, start: int) -> tuple[int, int]:
    lengths = _lengths(message)
    if len(lengths) > 1:  # ecCodes cannot convert the steps of nested ranges
        unit = _UNIT_SECONDS[message["indicatorOfUnitOfTimeRange:int"]]
        end = _stated_end(message)
        return end, end - start - message["forecastTime:int"] * unit
    # The NDFD's first interval has begun before the start, so that only its stated end is right.
    if lengths and (message["centre:int"] == _NDFD or lengths[0] is None):
        return _stated_end(message), lengths[0] or 0
    message["stepUnits"] = _SECONDS
    last_step = message["endStep:int"]
    return start + last_step, last_step - message["startStep:int"]


def _row(message: Message, statistic: str | None, role: str) -> Row:
    start = _instant(message["dataDate"], message["dataTime"])
    end, span = _end_and_span(message, start)
    if statistic is None:
        span = 0
    elif not span:
        span = _innermost_period(message) or SINCE_LAST_STEP
    return Row(start, end, span, _member(message) if role == VALUE else NO_MEMBER)


def is_filler(message: Message) -> bool:
    """Tell whether a message is all zeros, as ECMWF's extremes of step 0 are."""
    is_constant = message.get("bitsPerValue") == 0
    return is_constant and message.get("referenceValue") == 0 and _statistic(message) in EXTREMES


def describe(message: Message) -> tuple[Product, Row] | str:
    """Give the product and the labels of a temperature, or else the reason why it is of no use."""
    if _is_monthly(message):
        return MONTHLY
    role = _role(message)
    processes = _processes(message)
    is_averaged = processes[0] == "avg"
    is_mixed = len(set(processes)) > 1
    if role is None or not set(processes) <= set(_STATISTICS) or (is_mixed and not is_averaged):
        return DERIVED

    statistic = _statistic(message)
    row = _row(message, statistic, role)
    if (
        message.get("dataType") in names.TIME_MEAN_TYPES
        and message["startStep"] == message["endStep"]
    ):
        return UNSTATED_PERIOD

    form = TIMES
    if is_averaged and statistic in EXTREMES:
        period = _innermost_period(message)
        if period == DAY and row.span > DAY and row.span % DAY == 0:
            form = WINDOWS
        elif row.span > (period or DAY):
            return MEAN_OF_EXTREMES

    is_control = message["centre:int"] == _ECMWF and message.get("dataType") in _SINGLE_RUN_TYPES
    return Product(statistic, role, form, is_control, message["md5GridSection"]), row
