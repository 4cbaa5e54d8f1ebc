"""What the name of a forecast's column or variable says: quantity, member, lead, mean or spread."""

import re
from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...core.apply import Array
from ...core.errors import XfracError, warn
from .. import account, celsius, quantities
from ..options import Options, listed
from .fields import EXTREMES, HOUR, MEAN, NO_MEMBER, SPREAD, VALUE

_OBSERVED = re.compile(r"obs(erv\w*)?\d*|truth|actual|measured|verif\w*|analysis|era5")
_SPREAD = re.compile(r"(ens|log)?(sd|std|stdev|stddev|spread|sigma)|var(iance)?")
_MEAN = "mean", "avg", "ensmean"
_FILLERS = {"ens", "ensemble", "forc", "forecast", "fc", "fcst", "pred", "prediction", "log"}
_MEMBER = re.compile(
    r"\b(?:member|mem|ens|forc|fc|gep|pf|m|p) ?(\d+)\b|\b(ctrl|control|cf|gec00)\b"
)
_LAST_NUMBER = re.compile(r"(?:^| )(\d+)$")
_LEAD = re.compile(r"\b(?:f(\d{2,3})|(\d+)h|(?:day|d) ?(\d+))$")
_EARLIER_RUN = re.compile(r"\bprevious day(\d+)\b")
_ALOFT = re.compile(r"\d ?(h ?pa|mb)\b|\b(\d{2,}|0)m(aboveground)?\b|\bsurface\b")
# THREDDS adds the kind of level and of interval, which the coordinates state as well.
_OF_THREDDS = re.compile(r" height above ground( (\d+ hour|mixed intervals) (maximum|minimum))?")
_PROBABILITY = re.compile(r"[pq]-?\d+(\.\d+)?")
_P_NUMBER = re.compile(r"\bp ?\d+\b")
_OF_ECCODES = re.compile(r"(mx|mn|mean|max_|min_|avg_)?2t(\d*)")
_STATISTIC_BY_PREFIX = {
    **dict.fromkeys(["mx", "max_"], "tmax"),
    **dict.fromkeys(["mn", "min_"], "tmin"),
    **dict.fromkeys(["mean", "avg_"], "tmean"),
}
TIME_MEAN_TYPES = "fcmean", "taem", "taes"  # ECMWF's types of weekly and monthly means
_UNNAMED = "forecast"


@dataclass(frozen=True)
class Meaning:
    name: str
    quantity: str  # the name without the words for a member, a lead, a mean or a spread
    statistic: str | None = None
    role: str = VALUE
    member: int = NO_MEMBER
    step: int | None = None  # seconds after the start
    days_before: int = 0  # Open-Meteo's runs of earlier days

    def in_celsius(self, values: Array, units: str) -> Array:
        if self.role != SPREAD:
            return celsius.convert(values, units)
        words = quantities.words(self.name)
        if any(word.startswith("log") for word in words):
            values = np.exp(values)
        if {"var", "variance"} & set(words):
            values = np.sqrt(values)
        return values * (0.1 if units == quantities.TENTHS else 1 / 1.8 if units == "degF" else 1)


@dataclass(frozen=True)
class EccodesName:
    """What a name such as 'mx2t6' says of the temperature at 2 m."""

    statistic: str | None
    span: int | None  # seconds up to the stamp


def of_eccodes(name: str) -> EccodesName | None:
    """Read one of ecCodes' names of the temperature at 2 m. None for any other name."""
    parts = _OF_ECCODES.fullmatch(name)
    if parts is None:
        return None
    span = int(parts[2]) * HOUR if parts[2] else None
    return EccodesName(_STATISTIC_BY_PREFIX.get(parts[1]), span)


def states_extreme(name: str) -> bool:
    return quantities.temperatures_among([name]).get(name) in EXTREMES


def _is_observed(name: str) -> bool:
    return any(map(_OBSERVED.fullmatch, quantities.words(name)))


def _is_aloft(name: str) -> bool:
    return bool(_ALOFT.search(" ".join(quantities.words(name))))


def could_be_forecast(name: str) -> bool:
    """Tell whether a name allows a forecast of the air near the ground."""
    return not _is_observed(name) and not _is_aloft(name)


def _without(text: str, found: re.Match[str]) -> str:
    return " ".join((text[: found.start()] + text[found.end() :]).split())


def _labelled(name: str, leads_in_names: bool) -> Meaning:
    """With the member and the lead that the name spells out."""
    text = " ".join(quantities.words(re.sub(r"\s*[(\[].*", "", name)))
    text = _OF_THREDDS.sub("", text)
    meaning = Meaning(name, text)
    if found := _EARLIER_RUN.search(text):
        meaning, text = replace(meaning, days_before=int(found[1])), _without(text, found)
    if leads_in_names and (found := _LEAD.search(text)):
        hours = int(found[1] or found[2] or 24 * int(found[3]))
        meaning, text = replace(meaning, step=hours * HOUR), _without(text, found)
    elif leads_in_names and _LAST_NUMBER.search(text):
        return replace(meaning, quantity=text)
    if found := _MEMBER.search(text):
        meaning, text = replace(meaning, member=int(found[1] or 0)), _without(text, found)
    return replace(meaning, quantity=text)


def _without_percentiles(meanings: list[Meaning]) -> list[Meaning]:
    """Tell 'p10', 'p50' and 'p90' from perturbed members, which count on from 0 or 1."""
    families = defaultdict(list)
    for meaning in meanings:
        if _P_NUMBER.search(" ".join(quantities.words(meaning.name))):
            families[meaning.quantity].append(meaning)
    percentiles = set()
    for family in families.values():
        numbers = {meaning.member for meaning in family}
        if len(numbers) > 1 and max(numbers) > 2 * len(numbers):
            percentiles.update(family)
    return [
        replace(meaning, quantity=f"{meaning.quantity} p{meaning.member}", member=NO_MEMBER)
        if meaning in percentiles
        else meaning
        for meaning in meanings
    ]


def _with_bare_numbers(meanings: list[Meaning], leads_in_names: bool) -> list[Meaning]:
    """A number that ends several names counts hours where no column does, or else members."""
    families = defaultdict(list)
    for place, meaning in enumerate(meanings):
        if found := _LAST_NUMBER.search(meaning.quantity):
            families[_without(meaning.quantity, found)].append((place, int(found[1])))
    for quantity, family in families.items():
        numbers = np.array([number for _, number in family])
        are_hours = leads_in_names and numbers.max() >= 24 and not (numbers % 3).any()
        are_members = not leads_in_names and numbers.size > 1 and numbers.min() <= 1
        for place, number in family:
            if are_hours:
                meanings[place] = replace(meanings[place], quantity=quantity, step=number * HOUR)
            elif are_members:
                meanings[place] = replace(meanings[place], quantity=quantity, member=number)
    return meanings


def _with_roles(meanings: list[Meaning]) -> list[Meaning]:
    """'t2m_mean' is a daily mean, unless a 't2m_sd' beside it makes it the ensemble's."""

    def stem(words: list[str]) -> str:
        return "_".join(word for word in words if word not in _FILLERS) or _UNNAMED

    split = [meaning.quantity.split() for meaning in meanings]
    spreads = {
        place: stem([word for word in words if not _SPREAD.fullmatch(word)])
        for place, words in enumerate(split)
        if any(map(_SPREAD.fullmatch, words))
    }
    result = []
    for place, (meaning, words) in enumerate(zip(meanings, split, strict=True)):
        quantity, role = stem(words), VALUE
        without_mean = stem([word for word in words if word not in _MEAN])
        of_ensemble = bool({"ens", "ensemble", "ensmean"} & set(words)) and without_mean != quantity
        if place in spreads:
            quantity, role = spreads[place], SPREAD
        elif meaning.member == NO_MEMBER and quantity in spreads.values():
            role = MEAN
        elif meaning.member == NO_MEMBER and (without_mean in spreads.values() or of_ensemble):
            quantity, role = without_mean, MEAN
        result.append(replace(meaning, quantity=quantity, role=role))
    return result


def _air_temperatures(quantity_names: list[str]) -> dict[str, str | None]:
    """Give the quantities that are the air near the ground, each with its statistic."""
    near_ground = [name for name in quantity_names if not _is_aloft(name)]
    known = quantities.temperatures_among(near_ground)
    for name in near_ground:
        if eccodes_name := of_eccodes(name):
            known.setdefault(name, eccodes_name.statistic)
    if not known and _UNNAMED in quantity_names:
        return {_UNNAMED: None}
    return known


def _without_twins(meanings: list[Meaning], variable: Any) -> list[Meaning]:
    """Of names that mean the same, such as 'fcst' and 'ensemble', keep those asked for."""
    asked = list(variable.values()) if isinstance(variable, dict) else np.atleast_1d(variable)
    chosen = {replace(meaning, name="") for meaning in meanings if meaning.name in asked}
    return [
        meaning
        for meaning in meanings
        if meaning.name in asked or replace(meaning, name="") not in chosen
    ]


def interpret(
    names: list[str], source: str, options: Options, *, leads_in_names: bool = False
) -> list[Meaning]:
    """Those of the names that hold forecasts of air temperature, or that ``variable`` chooses."""
    record = account.current()
    for name in names:
        record.left_out(name, "observed, not forecast" if _is_observed(name) else "")
    names = [name for name in names if not _is_observed(name)]
    if "fcst" in names:  # as verif names it, beside its probabilities and quantiles
        names = [name for name in names if not _PROBABILITY.fullmatch(name)]
    labelled = _without_percentiles([_labelled(name, leads_in_names) for name in names])
    meanings = _with_roles(_with_bare_numbers(labelled, leads_in_names))
    if options.variable is not None:
        meanings = _without_twins(meanings, options.variable)
    held = list(dict.fromkeys(each.quantity for each in meanings))
    known = _air_temperatures(held)
    # variable= may name a column, where it stands for all the members and leads of its quantity.
    quantity_of = {each.name: each.quantity for each in meanings}
    wanted = options.variable
    if isinstance(wanted, dict):
        wanted = {key: quantity_of.get(name, name) for key, name in wanted.items()}
    elif wanted is not None:
        wanted = [quantity_of.get(name, name) for name in np.atleast_1d(wanted).tolist()]
    with account.apart():  # which would list the quantities, not the file's own names
        chosen = replace(options, variable=wanted).chosen(known, held, source)
    if wanted is None and "hres" in held:
        other = listed([each.name for each in meanings if each.quantity == "hres"])
        warn(f"{source}: {other} is no member, and is passed over; read it with variable='hres'.")

    kept = [replace(x, statistic=chosen[x.quantity]) for x in meanings if x.quantity in chosen]
    with_members = {each.quantity for each in kept if each.member != NO_MEMBER}
    kept = [  # Open-Meteo's control run has no number
        replace(each, member=0)
        if each.quantity in with_members and each.member == NO_MEMBER and each.role == VALUE
        else each
        for each in kept
    ]
    for meaning in kept:
        record.chose(meaning.name, "its name" if wanted is None else "variable= names it")
    if leads_in_names and (open_ := [each.name for each in kept if each.step is None]):
        raise XfracError(
            f"{source} does not say which day {open_[0]!r} is for. Add a column 'valid_date', "
            "'lead_hours' or 'lead_days', end the names in '_24h' or '_day1', or give lead=."
        )
    return kept
