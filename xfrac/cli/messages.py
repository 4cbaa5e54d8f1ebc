"""The library's messages as a terminal shows them, with flags that can be typed as they stand."""

import ast
import csv
import io
import re
import shlex
from collections.abc import Collection
from typing import Any

_TEXT = r"""(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")"""
_SEQUENCE = rf"""[\[({{](?:{_TEXT}|[\d\s,:.])*[\])}}]"""  # a list, tuple or mapping of plain values
_KEYWORD = re.compile(
    rf"(?<![\w/.-])(?P<name>[a-z_]+)=(?P<value>{_TEXT}|{_SEQUENCE}|True\b|False\b|\d+(?![\w:]))?"
)
_SWITCHED_OFF = {"screen": "--no-screen", "header": "--header none"}
_PLACEHOLDER = "NAME"  # for '...'


def printable(text: str) -> str:
    """Replace what a terminal would act on. Text from a file may hold anything."""
    return "".join(character if character.isprintable() else "?" for character in text)


def _typed(flag: str, value: Any) -> str:
    text = _PLACEHOLDER if value is ... else str(value)
    joint = "=" if text.startswith("-") else " "  # or the value would pass for a flag
    return flag + joint + shlex.quote(text)


def _with_commas(entries: Collection[Any]) -> str:
    line = io.StringIO()
    texts = [_PLACEHOLDER if entry is ... else entry for entry in entries]
    csv.writer(line, lineterminator="").writerow(texts)
    return line.getvalue()


def _with_value(flag: str, value: Any) -> str:
    """Spell a keyword's value as its flag takes it."""
    if isinstance(value, dict):
        names = {key: _PLACEHOLDER if name is ... else name for key, name in value.items()}
        return " ".join(_typed(flag, f"{key}={name}") for key, name in names.items())
    if not isinstance(value, list | tuple):
        return _typed(flag, value)
    if flag == "--header":
        return _typed(flag, _with_commas(value))
    has_comma = any("," in str(entry) for entry in value)
    if flag in ("--variable", "--missing") or has_comma:
        return " ".join(_typed(flag, entry) for entry in value)
    if flag == "--date-column":
        return _typed(flag, ",".join(map(str, value)))
    return " ".join([flag, *(shlex.quote(str(entry)) for entry in value)])


def _flag_of(keyword: re.Match[str]) -> str:
    return "--" + keyword["name"].replace("_", "-")


def _spelt(keyword: re.Match[str]) -> str:
    """Spell one keyword, and any value that follows it, as a flag."""
    flag = _flag_of(keyword)
    literal = keyword["value"]
    if literal is None or literal == "True":
        return flag
    try:
        value = ast.literal_eval(literal)
    except (ValueError, SyntaxError, TypeError):
        return f"{flag} {literal}"
    if isinstance(value, str) and re.fullmatch(r"\w[\w.]*", value):
        return f"{flag} '{value}'"  # quoted like the alternatives that may follow it
    return _with_value(flag, value)


def with_flags(message: object, flags: Collection[str]) -> str:
    """Give a message on one line, with those keywords that are among the ``flags`` spelt so."""

    def replacement(keyword: re.Match[str]) -> str:
        if keyword["value"] == "False" and keyword["name"] in _SWITCHED_OFF:
            return _SWITCHED_OFF[keyword["name"]]
        if _flag_of(keyword) not in flags:
            return keyword[0]
        following = keyword.string[keyword.end() : keyword.end() + 1]
        has_bare_value = keyword["value"] is None and following not in ("", *" .,;:)")
        return _spelt(keyword) + (" " if has_bare_value else "")

    line = re.sub(r"\s*[^\S ]\s*", " ", str(message).strip())  # a name keeps its double blanks
    return printable(_KEYWORD.sub(replacement, line))


def flags_named(message: object, flags: Collection[str]) -> list[str]:
    """List the ``flags`` whose keywords a message names."""
    named = dict.fromkeys(map(_flag_of, _KEYWORD.finditer(str(message))))
    return [flag for flag in named if flag in flags]
