"""Synthetic stations for outlooks, and reading their pages."""

import json
import re
from html.parser import HTMLParser
from pathlib import Path

import open_meteo
import pandas as pd
import xarray as xr

from xfrac.cli import main

DAYS = pd.date_range("2002-01-01", "2021-01-10")


class Text(HTMLParser):
    """What a reader sees in degC."""

    def __init__(self, html):
        super().__init__()
        self.parts, self.tags = [], set()
        self.feed(re.sub(r'(?s)<style>.*?</style>|<span class="f">.*?</span>', "", html))
        self.text = " ".join("".join(self.parts).split())

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)

    def handle_data(self, data):
        self.parts.append(data)


def station(days=DAYS):
    """It forgets within a week, and ends in a cold spell."""
    mean = open_meteo.weather()[days] - 9 * (days > days[-6])
    table = pd.DataFrame({"tmax": mean + 3, "tmin": mean - 3}).rename_axis("time")
    return xr.Dataset({x: xr.DataArray(table[x], attrs={"units": "degC"}) for x in table})


def write_station(path, record, **columns):
    table = record.to_pandas().add_suffix(" (degC)").round(1)
    table.assign(**columns).to_csv(path)


def outlook(flags):
    assert main(["outlook", *flags.split(), "--out", "page.html", "--overwrite"]) == 0
    return Text(Path("page.html").read_text(encoding="utf-8")).text


def numbers(flags):
    assert main(["outlook", *flags.split(), "--out", "page.json", "--overwrite"]) == 0
    return json.loads(Path("page.json").read_text(encoding="utf-8"))
