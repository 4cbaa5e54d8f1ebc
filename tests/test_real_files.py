"""Every real file, against a reading of it by pandas or xarray alone."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xfrac
from xfrac import XfracError, XfracWarning

NAMES = "tmax", "tmin", "tmean"


def assert_same(ours, dates, values):
    raw = (
        pd.Series(np.asarray(values, float), pd.to_datetime(np.asarray(dates).astype(str)))
        .dropna()
        .sort_index()
    )
    held = ours.to_series().dropna()
    assert held.index.tolist() == raw.index.tolist()
    np.testing.assert_allclose(held, raw, atol=1e-9)


def table_from(path, header, **keywords):
    lines = path.read_text("utf-8", "replace").split("\n")
    start = next(i for i, line in enumerate(lines) if header in line.replace(" ", ""))
    return pd.read_csv(
        path, skiprows=start, skipinitialspace=True, encoding_errors="replace", **keywords
    ).rename(columns=str.strip)


def test_ecad(data):
    paths = sorted(data.glob("stations/ecad/*"))
    assert len(paths) == 13
    for path in paths:
        raw, element = table_from(path, "SOUID,DATE"), path.name[:2]
        ours = xfrac.open_temperature(path)[NAMES[["TX", "TN", "TG"].index(element)]]
        assert_same(ours, raw.DATE, raw[element].where(raw[f"Q_{element}"] == 0) / 10)


@pytest.mark.parametrize("number", ["00377", "00403"])
def test_dwd(data, number):
    (path,) = data.glob(f"stations/dwd/*{number}.txt")
    raw, ours = table_from(path, "MESS_DATUM", sep=";"), xfrac.open_temperature(path)
    for name, column in zip(NAMES, ("TXK", "TNK", "TMK"), strict=True):
        assert_same(ours[name], raw.MESS_DATUM, raw[column].replace(-999, np.nan))


@pytest.mark.filterwarnings("ignore:.*minimum above the maximum")
def test_knmi_and_ecad_agree_on_de_bilt_where_their_files_do(data, tmp_path):
    import zipfile

    with zipfile.ZipFile(data / "stations/knmi/etmgeg_260.zip") as archive:
        raw = table_from(
            tmp_path / archive.extract(archive.namelist()[0], tmp_path), "STN,YYYYMMDD"
        )
    ours = xfrac.open_temperature(data / "stations/knmi/etmgeg_260.zip")
    for name, column in zip(NAMES, ("TX", "TN", "TG"), strict=True):
        assert_same(ours[name], raw.YYYYMMDD, raw[column] / 10)
    both = raw.merge(
        table_from(data / "stations/ecad/TX_STAID000162.txt", "SOUID,DATE"),
        left_on="YYYYMMDD",
        right_on="DATE",
    )
    days = pd.to_datetime(both.DATE[(both.TX_x == both.TX_y) & (both.Q_TX == 0)].astype(str)).values
    assert days.size > 20_000
    other = xfrac.open_temperature(data / "stations/ecad/T[XN]_STAID000162.txt")
    np.testing.assert_array_equal(ours.tmax.sel(time=days), other.tmax.sel(time=days))


def test_smhi(data, visby):
    path = data / "stations/smhi/smhi-opendata_19_20_53430_Lund.csv"
    raw, ours = (
        table_from(path, "Representativt", sep=";", usecols=range(7)),
        xfrac.open_temperature(path),
    )
    assert_same(ours.tmin, raw["Representativt dygn"], raw["Lufttemperatur"])
    assert_same(ours.tmax, raw["Representativt dygn"], raw["Lufttemperatur.1"])
    assert (ours.station_name, ours.latitude) == ("Lund", 55.6932)
    raw = table_from(
        data / "stations/smhi/smhi-opendata_Visby.csv", "Datum;Tid", sep=";", usecols=range(3)
    )
    days = raw.assign(quarter=raw["Tid (UTC)"].str[:2].astype(int) // 6).groupby("Datum")
    highest = days.Lufttemperatur.max().where(days.quarter.nunique() >= 3)
    assert_same(
        visby.tmax[1:-1],
        *highest["1951-01-02" : str(visby.time.values[-2])[:10]].reset_index().T.values,
    )


def test_ghcn(data):
    folder = data / "stations/ghcn"
    cells = [
        (f"{line[11:17]}{day + 1:02}", int(line[21 + 8 * day : 26 + 8 * day]) / 10)
        for line in (folder / "RSM00030710.dly").read_text().splitlines()
        for day in range(31)
        if line[17:21] == "TMIN"
        and line[27 + 8 * day] == " "
        and line[21 + 8 * day : 26 + 8 * day] != "-9999"
    ]
    assert_same(xfrac.open_temperature(folder / "RSM00030710.dly").tmin, *zip(*cells, strict=True))
    raw = pd.read_csv(folder / "cdo_csv_old_Oslo_Gvarv.csv", na_values=-9999)
    ours = xfrac.open_temperature(folder / "cdo_csv_old_Oslo_Gvarv.csv")
    for station, rows in raw.groupby("STATION"):
        assert_same(ours.tmax.sel(station=station[6:]), rows.DATE, rows.TMAX)
    for name, keywords in [
        ("cdo_csv_USW00094789_JFK.csv", {"low_memory": False}),
        (
            "cdo_text_FIE00142080_Helsinki-Vantaa.txt",
            {"sep": r"\s+", "skiprows": [1], "na_values": -9999},
        ),
    ]:
        raw = pd.read_csv(folder / name, **keywords)
        with pytest.warns(XfracWarning, match="read as degF.*units="):
            assert_same(xfrac.open_temperature(folder / name).tmax, raw.DATE, (raw.TMAX - 32) / 1.8)


def test_abisko(data):
    path = data / "stations/other/ANS_Temp_Prec_Abisko.csv"
    with pytest.warns(XfracWarning, match="minimum above the maximum on 11 days"):
        ours = xfrac.open_temperature(path, units="degC")
    raw = pd.read_csv(path, dtype=str)
    for name, column in zip(NAMES, ("Temp_max", "Temp_min", "Temp_avg"), strict=True):
        assert_same(
            ours[name], pd.to_datetime(raw.Time, format="mixed"), raw[column].str.replace(",", ".")
        )


def test_indices(data):
    for path in data.glob("indices/*.ascii"):
        raw = pd.read_fwf(path, widths=[4, 3, 3, 7], names=["year", "month", "day", "value"])
        assert_same(
            xfrac.open_index(path), pd.to_datetime(raw.iloc[:, :3]), raw.value.replace(-99, np.nan)
        )
    (path,) = data.glob("indices/*.csv")
    raw, ours = pd.read_csv(path), xfrac.open_index(path)
    assert_same(ours, pd.to_datetime(raw.iloc[:, :3]), raw.nao_index_cdas)
    assert ours.name == "nao"


@pytest.mark.parametrize(
    ("pattern", "raw_name", "name"),
    [
        ("forms/cmip5_*tasmax*", "tasmax", "tmax"),
        ("forms/cmip5_*tasmin*", "tasmin", "tmin"),
        ("**/*tx_*", "tx", "tmax"),
        ("**/*tn_*", "tn", "tmin"),
        ("forms/era5_dailystats_mean*", "t2m", "tmean"),
        ("forms/era5land_dailystats_max*", "t2m", "tmax"),
        ("forms/era5land_dailystats_min*", "t2m", "tmin"),
        ("forms/era5_oldcds_int16*", "t2m", "readings"),
        ("forms/*.grib", "t2m", "readings"),
        ("era5/*.nc", "t2m", "readings"),
    ],
)
def test_grids(data, pattern, raw_name, name):
    paths = list(data.glob(f"grids/{pattern}"))
    assert paths
    for path in paths:
        raw = xr.load_dataset(path, **{"indexpath": ""} if path.suffix == ".grib" else {})[raw_name]
        raw = raw.reset_coords(drop=True).rename(
            {"valid_time": "time"} if "valid_time" in raw.dims else {}
        )
        raw = raw - 273.15 * (raw.attrs["units"] == "K")
        ours = xfrac.open_temperature(path)["tmin" if name == "readings" else name]
        expected = raw.resample(time="D").min() if name == "readings" else raw
        np.testing.assert_allclose(ours, expected.transpose(*ours.dims), atol=1e-4)
        assert (ours.time.dt.dayofyear.values == expected.time.dt.dayofyear.values).all()


@pytest.mark.parametrize(
    ("pattern", "cause"),
    [
        ("grids/forms/*WIND*", "no air temperature"),
        ("grids/forms/*monthly*", "monthly"),
        ("grids/forms/cordex*", "monthly"),
        ("grids/forms/era5_newcds_mx2t*", "monthly"),
        ("grids/forms/era5_newcds_t2m*", "monthly"),
        ("stations/smhi/*_22_*", "monthly"),
    ],
)
def test_refused_files(data, pattern, cause):
    with pytest.raises(XfracError, match=cause):
        xfrac.open_temperature(data / pattern)
