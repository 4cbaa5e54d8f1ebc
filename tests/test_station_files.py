import gzip
import re
import warnings
import zipfile

import numpy as np
import pandas as pd
import pytest
import samples
from samples import DAYS, INDICES, TEMPERATURES, TMAX

import xfrac
from xfrac import XfracError, XfracWarning

ALL = TEMPERATURES | INDICES


@pytest.fixture
def saved(tmp_path):
    def save(content, name="download"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save


def opened(name, path):
    return xfrac.open_index(path) if name in INDICES else xfrac.open_temperature(path).tmax


def assert_right(name, path):
    result = opened(name, path)
    assert result.indexes["time"].tolist() == DAYS.tolist()
    np.testing.assert_allclose(result, samples.expected(name), atol=1e-9)


RESAVED = {
    "as served": str.encode,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "cp1252": lambda text: text.encode("cp1252"),
    "windows": lambda text: text.replace("\n", "\r\n"),
    "old mac": lambda text: text.replace("\n", "\r"),
    "upper case": str.upper,
    "lower case": str.lower,
    "title": lambda text: "My download\n\n" + text,
    "empty rows": lambda text: text.replace("\n", "\n\n"),
    "gzip": lambda text: gzip.compress(text.encode()),
}


@pytest.mark.parametrize("name", ALL)
@pytest.mark.parametrize("way", RESAVED)
def test_every_format_however_it_was_saved(saved, name, way):
    assert_right(name, saved(RESAVED[way](ALL[name])))


@pytest.mark.parametrize("name", ["plain", "open-meteo", "knmi", "ecad", "cpc-csv", "table"])
@pytest.mark.parametrize(("separator", "mark"), [(";", ","), ("\t", "."), ("\t", ","), ("|", ".")])
def test_other_separators_and_decimal_marks(saved, name, separator, mark):
    assert_right(name, saved(re.sub(r"(?<=\d)\.(?=\d)", mark, ALL[name].replace(",", separator))))


@pytest.mark.parametrize(
    "spelling", ["%d.%m.%Y", "%m/%d/%Y", "%Y/%m/%d", "%Y%m%d", "%d %b %Y", "%Y-%m-%dT12:00:00Z"]
)
def test_other_date_spellings(saved, spelling):
    text = re.sub(
        r"\d{4}-\d\d-\d\d", lambda day: pd.Timestamp(day[0]).strftime(spelling), ALL["plain"]
    )
    assert_right("plain", saved(text))


def test_workbooks_and_archives(saved, tmp_path):
    pd.DataFrame({"Date": DAYS, "Max temp (°C)": samples.expected("plain")}).to_excel(
        tmp_path / "a.xlsx", index=False
    )
    assert_right("plain", tmp_path / "a.xlsx")
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("notes.txt", "About these files")
        archive.writestr("TX.txt", ALL["ecad"])
        archive.writestr(
            "stations.txt", "STAID,STANAME,CN,LAT,LON,HGHT\n99,MADE UP,XX,+50:30:00,-001:15:00,12\n"
        )
    assert_right("ecad", tmp_path / "a.zip")
    assert xfrac.open_temperature(tmp_path / "a.zip").longitude == -1.25


def test_a_pair_merges_and_stations_stack(saved):
    paths = [saved(ALL["ecad"], "a"), saved(ALL["ecad"].replace("TX", "TN"), "b")]
    assert list(xfrac.open_temperature(paths)) == ["tmax", "tmin"]
    several = xfrac.open_temperature([*paths, saved(ALL["dwd"], "c")])
    assert several.station.values.tolist() == ["99", "09999"]


@pytest.mark.parametrize("name", samples.WITH_FLAGS)
def test_the_quality_rule_can_be_lifted(saved, name):
    np.testing.assert_allclose(
        xfrac.open_temperature(saved(ALL[name]), quality="all").tmax, samples.expected("plain")
    )


@pytest.mark.parametrize(
    ("text", "cause", "keywords", "first"),
    [
        ("date,tmax\n2001-01-01,32\n2001-01-02,35\n", "units=", {"units": "degF"}, 0),
        ("date,tmax (C)\n01/02/2001,3\n02/02/2001,4\n", "date_order=", {"date_order": "dmy"}, 3),
        ("date,tmax a (C),tmax b (C)\n2001-01-01,3,4\n", "variable=", {"variable": "tmax b"}, 4),
        ("date,temp (C)\n2001-01-01,3\n2001-01-02,4\n", "statistic=", {"statistic": "tmax"}, 3),
        ("date,tmax (C)\n2001-01-01,3\n2001-01-01,4\n", "duplicates=", {"duplicates": "last"}, 4),
        ("date,tmax (C)\n2001-01-01,3\n2001-01-02,broken\n", "missing=", {"missing": "broken"}, 3),
    ],
)
def test_what_is_open_names_the_keyword_that_settles_it(saved, text, cause, keywords, first):
    with pytest.raises(XfracError, match=cause):
        xfrac.open_temperature(saved(text))
    assert xfrac.open_temperature(saved(text), **keywords).tmax[0] == first


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("date,tmax (C)\n2001-01-01,3\n2001-02-01,4\n2001-03-01,4\n", "monthly"),
        ("date,wind speed\n2001-01-01,3\n", "no air temperature"),
        (ALL["plain"] + "9001-01-01,3,2\n", "stray date"),
        (ALL["plain"] + "2001-02-30,3,2\n", "line 61"),
        (ALL["dwd"][:-12], "cut off"),
        ("<html>Not found</html>", "web page"),
        ("XX" + ALL["ghcn-by-station"], "line 1"),
        ("", "empty"),
    ],
)
def test_refusals_name_their_cause(saved, text, cause):
    with pytest.raises(XfracError, match=cause):
        xfrac.open_temperature(saved(text))


@pytest.mark.parametrize("code", ["-99", "-99.9", "-999", "-9999", "9999.9", "99.9", "1e20"])
def test_a_missing_code_is_never_a_temperature(saved, code):
    assert_right("plain", saved(ALL["plain"].replace(",,", f",{code},{code}")))


@pytest.mark.parametrize("tenths", [-99, 99, -88])
def test_in_tenths_these_are_temperatures_not_codes(saved, tenths):
    text = ALL["ecad"].replace("-9999,    9", f"{tenths},    0")
    assert xfrac.open_temperature(saved(text)).tmax[samples.GAP] == tenths / 10


def test_impossible_and_crossed_values_are_counted(saved):
    with pytest.warns(XfracWarning, match="1 impossible"):
        assert_right("plain", saved(ALL["plain"].replace(",,", ",170,")))
    with pytest.warns(XfracWarning, match="minimum above the maximum on 1 days"):
        xfrac.open_temperature(saved(ALL["plain"].replace(",,", ",1,2")))


def test_an_archive_that_unpacks_to_too_much(saved):
    with pytest.raises(XfracError, match="limit of 1 GiB"):
        xfrac.open_temperature(saved(gzip.compress(bytes(2**24)) * 65))


def test_an_index_of_several_columns(saved):
    result = xfrac.open_index(saved(ALL["plain"].replace("tmax (°C),tmin (°C)", "one,two")))
    assert list(result) == ["one", "two"]
    assert result.one[0] == TMAX[0]


@pytest.mark.parametrize("name", ALL)
def test_damage_raises_only_our_errors(saved, name):
    generator, content, refused = np.random.default_rng(0), ALL[name].encode(), 0
    for trial in range(120):
        damaged = bytearray(gzip.compress(content) if trial % 10 == 9 else content)
        place = generator.integers(len(damaged))
        if trial % 3 == 0:
            del damaged[place:]
        elif trial % 3 == 1:
            del damaged[place : place + generator.integers(1, 30)]
        else:
            damaged[place] = generator.choice(list(b'\0\xff\n",;-.9e '))
        with warnings.catch_warnings(action="ignore", category=XfracWarning):
            try:
                opened(name, saved(bytes(damaged)))
            except XfracError:
                refused += 1
    assert refused > 10
