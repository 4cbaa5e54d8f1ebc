"""What a column's or variable's name says about the quantity and its units."""

import re
import unicodedata
from typing import Any

from ..core import attrs, checks
from ..core.errors import XfracError
from .providers import PROVIDERS, Provider

TENTHS = "0.1 degC"
_STATISTIC_WORDS = {
    "tmax": "max maximum maximal high highest",
    "tmin": "min minimum minimal low lowest",
    "tmean": "mean avg ave average mittel medel moy",
}
_FUSED_WORDS = {
    "tmax": "tmax tx txk tasmax mx2t tempmax maxtemp maxt tmmx",
    "tmin": "tmin tn tnk tasmin mn2t tempmin mintemp mint tmmn",
    "tmean": "tmean tg tm tmk tavg tave tempmean tempavg meantemp avgtemp tmed tmittel tmoy",
}
# Other languages, without accents. Some write the statistic and the quantity as one word.
_STATISTIC_STEMS = {
    "tmax": r"\b(maxim|maks|massim|hochst|hoechst|hogsta|ylin|maxtemp)|最高|최고|макс",
    "tmin": r"\b(minim|tiefst|lagsta|alin\b|mintemp)|最低|최저|миним",
    "tmean": r"\b(medi[ao]\b|moyen|middel|mittel|medel|gemiddeld|keski)|平均|평균|средн",
}
_STATISTIC_OF = {word: name for name, words in _STATISTIC_WORDS.items() for word in words.split()}
_FUSED_OF = {word: name for name, words in _FUSED_WORDS.items() for word in words.split()}
_TEMPERATURE = re.compile(
    r"t|t2m?|2t|tas|ta|tair|temp\d*|(?:airt|te?mp)[cf]|\w*temperat(ure?|ura|uur)\d*"
)
_FOREIGN_TEMPERATURE = re.compile(r"[気气氣][温溫]|기온|lampotila|температура|\bairtemp\b")
_OTHER_QUANTITY = re.compile(
    r"apparent|dew\w*|soil\w*|skin|sea|sst|water\w*|wasser\w*|boden\w*|taupunkt\w*"
    r"|lake|ice|snow|wet"
    r"|feels\w*|ground|grass|road|indoor|inside|panel|ptemp|cpu|alarms?"
    r"|potential|wind\w*|chill|humidity|precip\w*|rain\w*|anom\w*"
    r"|range|diff\w*|std|sd|error|err|count|flags?|q|qc|quality|attributes|time|hour|date|days"
    r"|accumulation|bnds|bounds|spread|indicateur|humidex|climo"
    r"|dep(t|arture)?|normals?|monthly|orvalho|rocio|rosee|sol|solo|suelo|\w*punkt\w*|kastepiste\w*"
    r"|maanpinta\w*|0?05m?|5cm"
    r"|\w*(時分|起時|品質|均質|平年|露点|时间|시각|품질|초상|지면|이슬점)\w*"
)
_OTHER_PHRASE = re.compile(r"\b(record (high|low|max|min)|heat ?index)")
# Of two temperatures, these words mark the one that is not the open air's, and the one that is.
_ELSEWHERE = re.compile(
    r"\b(sur|surf|surface|in temp\w*|temp\w* in$|internal|room|logger|battery|sonic|canopy|leaf)\b"
)
_OPEN_AIR = re.compile(r"\b(airt?[cf]?|tair|out|outside|outdoor|outtemp|ambient|dry ?bulb)\b")
_SHORT_STATISTICS = {"hi": "tmax", "lo": "tmin"}  # only beside a word for temperature
_JOINED_SCALE = re.compile(r"(?:(?<=[a-z])|(?<=\bAirT))([CF])(?![^\W_])|(?i:\bte?mp([cf])$)")
_TENTHS = re.compile(r"0[.,]1\b|tenths?|1/10|[x*] ?10\b")
_FIXED_HOUR = re.compile(r"\b\d\d? ?[ap]m\b")


def _folded(name: str) -> str:
    """Without accents; other scripts stay as they are."""
    parts = unicodedata.normalize("NFD", name)
    return unicodedata.normalize("NFC", re.sub("[\u0300-\u036f]", "", parts))


def words(name: str) -> list[str]:
    """Part a name into its words in lower case, also where they are joined as in 'TempHighF'."""
    spaced = re.sub(r"(?:(?<=[a-z])|(?<=[A-Z]{3}))(?=[A-Z][a-z])|(?<=[a-z])(?=[CF]$)", " ", name)
    return re.findall(r"[^\W_]+", _folded(spaced).lower())


def bare_name(name: str) -> str:
    """A name without its bracketed remark, in lower case."""
    return re.sub(r"\s*[(\[].*", "", name).strip().lower()


def is_statistic(name: str) -> bool:
    """Whether a name says no more than 'Max' does."""
    return bare_name(name).rstrip(".") in _STATISTIC_OF


def is_named(text: str) -> bool:
    """Whether a text speaks of temperature."""
    return bool(
        re.search("temp", text.lower()) or _FOREIGN_TEMPERATURE.search(_folded(text).lower())
    )


def is_other_quantity(text: str) -> bool:
    parts = words(text)
    return any(map(_OTHER_QUANTITY.fullmatch, parts)) or bool(_OTHER_PHRASE.search(" ".join(parts)))


def _by_words(names: list[str]) -> dict[str, str | None]:
    found = {}
    for name in names:
        text = " ".join(parts := words(name))
        stated = {_STATISTIC_OF[word] for word in parts if word in _STATISTIC_OF}
        fused = {
            _FUSED_OF[stem] for word in parts if (stem := word.rstrip("0123456789")) in _FUSED_OF
        }
        named = bool(
            fused or any(map(_TEMPERATURE.fullmatch, parts)) or (stated and units_in(name))
        )
        stated |= {each for each, stem in _STATISTIC_STEMS.items() if re.search(stem, text)}
        stated |= {_SHORT_STATISTICS[word] for word in parts if word in _SHORT_STATISTICS}
        named = named or bool(_FOREIGN_TEMPERATURE.search(text))
        if named and len(stated | fused) < 2 and not is_other_quantity(name):
            found[name] = next(iter(stated | fused), None)
    if any(found.values()):  # a reading at one hour is none of the day's statistics
        found = {name: its for name, its in found.items() if not _FIXED_HOUR.search(name.lower())}
    # 'Max' and 'Min' are temperatures where nothing else could be meant.
    bare = {
        name: _STATISTIC_OF[bare_name(name).rstrip(".")] for name in names if is_statistic(name)
    }
    if not any(found.values()) and {"tmax", "tmin"} <= set(bare.values()):
        rest = [name for name in names if name not in bare and name not in found]
        unlabelled = all(bare_name(name) == name.lower() for name in bare)
        found |= bare if unlabelled and found and not any(map(is_other_quantity, rest)) else {}
    return found


def provider_of(names: list[str]) -> tuple[Provider, dict[str, str | None]]:
    """Give the provider whose file has these names, and those that are its temperatures."""
    plain = {name if is_other_quantity(name) else bare_name(name): name for name in reversed(names)}
    provider = max(PROVIDERS.values(), key=lambda each: len(each.known(plain)))
    known = {plain[name]: statistic for name, statistic in provider.known(plain).items()}
    return (provider if known else Provider()), known


def _likeliest(rivals: list[str]) -> list[str]:
    """Of several names for one statistic, keep those that speak most of the open air."""
    texts = {name: " ".join(words(name.split("(")[0])) for name in rivals}
    # Beside 'max_air_temp', 'max_air_temp_j' is a remark on it.
    bare = [bare_name(name) for name in rivals]
    remarks = [x for x in rivals if re.search("_[A-Za-z]$", x) and x[:-2].lower() in bare]
    rivals = [name for name in rivals if name not in remarks]
    rivals = [name for name in rivals if not _ELSEWHERE.search(texts[name])] or rivals
    return [name for name in rivals if _OPEN_AIR.search(texts[name])] or rivals


def temperatures_among(names: list[str]) -> dict[str, str | None]:
    """Give the names that mean air temperature, each with its statistic if it states one.

    In a file that is surely a provider's, its own name outranks others that only sound alike.
    """
    provider, known = provider_of(names)
    others = _by_words([name for name in names if name not in known])
    if provider.is_sure(map(bare_name, names)):
        taken = {*known.values(), *([None] if known and not provider.readings else [])}
        others = {name: its for name, its in others.items() if its not in taken}
    found = known | others
    found = found or {name: None for name in names if bare_name(name) == "air"}  # as NCEP has it
    return {name: found[name] for name in names if name in found}


def without_unlikely_rivals(known: dict[str, str | None]) -> dict[str, str | None]:
    """Drop a temperature of the surface, a room or a logger where another has its statistic."""
    kept = []
    for statistic in set(known.values()):
        kept += _likeliest([name for name, its in known.items() if its == statistic])
    return {name: statistic for name, statistic in known.items() if name in kept}


def joined_units(name: str) -> str | None:
    """Give the units of a name such as 'TempHighF', 'AirTC_Avg' or 'tmpf'."""
    match = _JOINED_SCALE.search(name)
    return f"deg{(match[1] or match[2]).upper()}" if match else None


def units_in_notes(notes: list[str]) -> str | None:
    """The one temperature scale that a table's notes mention, if there is just one."""
    scale = r"(?:°|\bdeg(?:rees?)?[ _.]*|\((?=[cfk]\)))([cfk])\b|\b(celsius|fahrenheit|kelvin)"
    found = {
        units_in(f"{'0.1' if _TENTHS.search(line) else ''} deg {''.join(match)}")
        for line in map(str.lower, notes)
        for match in re.findall(scale, line)
    }
    return found.pop() if len(found) == 1 else None


def units_in(label: str) -> str | None:
    """The temperature units at the end of a label, or in its brackets."""
    scale = r"(?:deg(?:rees?)?|°|º|(?<=\()o|(?<![^\W_]))[ _.]*(celsius|fahrenheit|kelvin|c|f|k)"
    found = re.findall(scale + r"(?=\s*[)\]]|\s*$|\s*[(\[x*])", label.lower())
    if not found:
        return None
    units = attrs.canonical_units({"units": found[-1]})
    tenths = _TENTHS.search(label.lower())
    return (TENTHS if units == "degC" else None) if tenths else units


def units_named(units: Any) -> str:
    if found := units_in(str(units)):
        return found
    raise XfracError(f"Unknown units {units!r}; choose from 'degC', 'degF', 'K' and {TENTHS!r}.")


def statistic_named(statistic: Any) -> str:
    name = str(statistic).lower()
    return _STATISTIC_OF.get(name) or checks.choice("statistic", name, _STATISTIC_WORDS)
