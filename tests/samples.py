"""Small files in each provider's format, all holding the same made-up values."""

import numpy as np
import pandas as pd

DAYS = pd.date_range("2001-01-01", "2001-02-28")
TMAX = np.round(6 * np.sin(np.arange(DAYS.size) / 3) + 1.3, 1)
TMIN = np.round(TMAX - 5.4, 1)
GAP = 4  # both are missing on this day
FLAGGED = 9  # in formats with flags, the provider rejects this day's maximum


def _rows(template, missing, scale=1, good="", bad="", absent=None):
    def text(value, i):
        return missing if i == GAP else f"{value:.1f}" if scale == 1 else f"{value * scale:.0f}"

    return "".join(
        template.format(
            day=day,
            tx=text(high, i),
            tn=text(low, i),
            flag=absent if i == GAP and absent else bad if i == FLAGGED else good,
        )
        + "\n"
        for i, (day, high, low) in enumerate(zip(DAYS, TMAX, TMIN, strict=True))
    )


def _dly():
    lines = []
    for month in 1, 2:
        for element, values in ("TMAX", TMAX), ("TMIN", TMIN):
            cells = [
                "-9999   "
                if i == GAP
                else f"{10 * values[i]:5.0f} {'X' if (i, element) == (FLAGGED, 'TMAX') else ' '}E"
                for i in np.flatnonzero(DAYS.month == month)
            ]
            lines.append(
                f"XXM000012342001{month:02}{element}"
                + "".join(cells)
                + "-9999   " * (31 - len(cells))
                + "\n"
            )
    return "".join(lines)


TEMPERATURES = {
    "plain": "date,tmax (°C),tmin (°C)\n" + _rows("{day:%Y-%m-%d},{tx},{tn}", ""),
    "open-meteo": "latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation\n"
    "50.5,10.25,120.0,0,GMT,GMT\n\ntime,temperature_2m_max (°C),temperature_2m_min (°C)\n"
    + _rows("{day:%Y-%m-%d},{tx},{tn}", "NaN"),
    "dwd": "STATIONS_ID;MESS_DATUM;QN_4; RSK; TXK; TNK;eor\n"
    + _rows("       9999;{day:%Y%m%d};    5;   2.2;{tx:>7};{tn:>7};eor", "-999"),
    "knmi": "SOURCE: made-up values\n\n# STN,YYYYMMDD,   FG,   TN,   TX\n\n"
    + _rows("  999,{day:%Y%m%d},   31,{tn:>5},{tx:>5}", "", 10),
    "ecad": "This is the blended series of station MADE UP, NOWHERE (STAID: 99).\n\n"
    "STAID, SOUID,    DATE,   TX, Q_TX\n"
    + _rows("    99,   123,{day:%Y%m%d},{tx:>5},{flag:>5}", "-9999", 10, "0", "1", "9"),
    "smhi": "Stationsnamn;Stationsnummer;Mäthöjd (meter över marken)\nPåhitt;99999;2.0\n\n"
    "Parameternamn;Beskrivning;Enhet\n"
    "Lufttemperatur;max, 1 gång per dygn;degree celsius\n\n"
    "Från Datum Tid (UTC);Till Datum Tid (UTC);Representativt "
    "dygn;Lufttemperatur;Kvalitet;;Tidsutsnitt:\n"
    + _rows(
        "{day:%Y-%m-%d} 00:00:01;{day:%Y-%m-%d} 18:00:00;{day:%Y-%m-%d};{tx};{flag}",
        "",
        1,
        "G",
        "R",
    ),
    "ghcn-dly": _dly(),
    "ghcn-by-station": _rows("XXM00001234,{day:%Y%m%d},TMAX,{tx},,{flag},E,", "-9999", 10, "", "X"),
    "ghcn-export": '"STATION","NAME","DATE","TMAX","TMAX_ATTRIBUTES","TMIN"\n'
    + _rows(
        '"XXM00001234","MADE UP, XX","{day:%Y-%m-%d}","{tx}",",{flag},E","{tn}"', "", 1, "", "X"
    ),
}
WITH_FLAGS = "ecad", "smhi", "ghcn-dly", "ghcn-by-station", "ghcn-export"
INDICES = {
    "cpc-fixed": "".join(
        f"{day.year}{day.month:3}{day.day:3}{-99 if i == GAP else TMAX[i]:7.3f}\n"
        for i, day in enumerate(DAYS)
    ),
    "cpc-csv": "year,month,day,ao_index_cdas\n"
    + _rows("{day.year},{day.month},{day.day},{tx}", ""),
    "table": "date,strength\n" + _rows("{day:%Y-%m-%d},{tx}", "n/a"),
}


def expected(name):
    values = TMAX.copy()
    values[[GAP, FLAGGED] if name in WITH_FLAGS else GAP] = np.nan
    return values
