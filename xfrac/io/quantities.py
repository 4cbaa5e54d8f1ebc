"""What a column's or variable's name says about the quantity and its units."""

import re
from typing import Any

from ..core import attrs, checks
from ..core.errors import XfracError

TENTHS = "0.1 degC"
_STATISTIC_WORDS = {
    "tmax": "max maximum maximal high highest",
    "tmin": "min minimum minimal low lowest",
    "tmean": "mean avg ave average mittel medel",
}
_FUSED_WORDS = {
    "tmax": "tmax tx txk tasmax mx2t tempmax maxtemp maxt",
    "tmin": "tmin tn tnk tasmin mn2t tempmin mintemp mint",
    "tmean": "tmean tg tm tmk tavg tave tempmean tempavg meantemp avgtemp",
}
_STATISTIC_OF = {word: name for name, words in _STATISTIC_WORDS.items() for word in words.split()}
_FUSED_OF = {word: name for name, words in _FUSED_WORDS.items() for word in words.split()}
_TEMPERATURE = re.compile(r"t|t2m?|2t|tas|ta|tair|temp\d*|\w*temp[eé]rat(ure?|ura|uur)\d*")
_OTHER_QUANTITY = re.compile(
    r"apparent|dew\w*|soil\w*|skin|sea|sst|water\w*|wasser\w*|boden\w*|taupunkt\w*"
    r"|lake|ice|snow|wet"
    r"|feels\w*|ground|grass|road|indoor|potential|wind\w*|chill|humidity|precip\w*|rain\w*|anom\w*"
    r"|range|diff\w*|std|sd|error|err|count|flags?|q|qc|quality|attributes|time|hour|date|days"
    r"|accumulation|bnds|bounds|spread"
)


def words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", name).lower())


def bare_name(name: str) -> str:
    """A name without its bracketed remark, in lower case."""
    return re.sub(r"\s*[(\[].*", "", name).strip().lower()


def temperatures_among(names: list[str]) -> dict[str, str | None]:
    """The names that mean air temperature, each with its statistic if it states one."""
    found = {}
    for name in names:
        parts = words(name)
        stated = {_STATISTIC_OF[word] for word in parts if word in _STATISTIC_OF}
        fused = {
            _FUSED_OF[stem] for word in parts if (stem := word.rstrip("0123456789")) in _FUSED_OF
        }
        named = fused or any(map(_TEMPERATURE.fullmatch, parts)) or (stated and units_in(name))
        if named and len(stated | fused) < 2 and not any(map(_OTHER_QUANTITY.fullmatch, parts)):
            found[name] = next(iter(stated | fused), None)
    return found


def units_in(label: str) -> str | None:
    """The temperature units at the end of a label, or in its brackets."""
    scale = r"(?:deg(?:rees?)?|°|º|(?<![^\W_]))[ _.]*(celsius|fahrenheit|kelvin|c|f|k)"
    found = re.findall(scale + r"(?=\s*[)\]]|\s*$|\s*[(\[x*])", label.lower())
    if not found:
        return None
    units = attrs.canonical_units({"units": found[-1]})
    tenths = re.search(r"0[.,]1\b|tenths?|1/10|[x*] ?10\b", label.lower())
    return (TENTHS if units == "degC" else None) if tenths else units


def units_named(units: Any) -> str:
    if found := units_in(str(units)):
        return found
    raise XfracError(f"Unknown units {units!r}; choose from 'degC', 'degF', 'K' and {TENTHS!r}.")


def statistic_named(statistic: Any) -> str:
    name = str(statistic).lower()
    return _STATISTIC_OF.get(name) or checks.choice("statistic", name, _STATISTIC_WORDS)
