"""Tables in the layouts of many providers, all holding the made-up values of ``samples``."""

import numpy as np
import pandas as pd
from samples import DAYS, TMAX, TMIN

TMEAN = (TMAX + TMIN) / 2


def daily(header, row, footer="", scale=lambda celsius: celsius):
    values = zip(DAYS, *map(scale, (TMAX, TMIN, TMEAN)), strict=True)
    rows = [
        row.format(d=day, next=day + pd.Timedelta(days=1), tx=tx, tn=tn, tm=tm)
        for day, tx, tn, tm in values
    ]
    return "\n".join([header, *rows, footer])


def hourly(header, row, scale=lambda celsius: celsius):
    """The minimum is at 01:00 and the maximum at 23:00, so any shift of the day shows."""
    rows = [
        row.format(
            d=day + pd.Timedelta(hours=hour),
            next=day + pd.Timedelta(hours=hour + 1),
            serial=(day - pd.Timestamp("1899-12-30")).days,
            clock=f"{(hour - 1) % 12 + 1}:00{'ap'[hour >= 12]}",
            t=scale({1: tn, 23: tx}.get(hour, tm)),
        )
        for day, tx, tn, tm in zip(DAYS, TMAX, TMIN, TMEAN, strict=True)
        for hour in range(24)
    ]
    return "\n".join([header, *rows, ""])


def fahrenheit(celsius):
    return celsius * 1.8 + 32


_POWER = """-BEGIN HEADER-
NASA/POWER CERES/MERRA2 Native Resolution Daily Data
Dates (month/day/year): 01/01/2001 through 02/28/2001
Location: Latitude  6.6237   Longitude -1.2132
The value for missing source data that cannot be computed: -999
Parameter(s):
T2M             MERRA-2 Temperature at 2 Meters (C)
T2MDEW          MERRA-2 Dew/Frost Point at 2 Meters (C)
T2M_RANGE       MERRA-2 Temperature at 2 Meters Range (C)
T2M_MAX         MERRA-2 Temperature at 2 Meters Maximum (C)
T2M_MIN         MERRA-2 Temperature at 2 Meters Minimum (C)
-END HEADER-
"""
_CANADA = (
    '"Date/Time","Year","Month","Day","Data Quality","Max Temp (°C)","Max Temp Flag",'
    '"Min Temp (°C)","Min Temp Flag","Mean Temp (°C)","Heat Deg Days (°C)","Spd of Max Gust (km/h)"'
)
_CANADA_ROW = (
    '"{d:%F}","{d:%Y}","{d:%m}","{d:%d}","†","{tx:.1f}","","{tn:.1f}","E","{tm:.1f}","20.1","<31"'
)
_JMA = "ダウンロードした時刻\N{FULLWIDTH COLON}2024/01/09 10:11:12\n\n"
_JMA_NAMES = ",最高気温(℃)" * 3 + ",最低気温(℃)" * 3
_JMA_FLAGS = ",,品質情報,均質番号" * 2

LAYOUTS = {
    "GSOD": daily(
        '"STATION","DATE","LATITUDE","LONGITUDE","NAME","TEMP","TEMP_ATTRIBUTES","DEWP","MAX",'
        '"MAX_ATTRIBUTES","MIN","MIN_ATTRIBUTES","FRSHTT"',
        '"01001099999","{d:%F}","70.93","-8.67","A, NO","{tm:6.2f}","24","  10.1","{tx:6.2f}","*",'
        '"{tn:6.2f}"," ","001000"',
        scale=fahrenheit,
    ),
    "GSOD, fixed width": daily(
        "STN--- WBAN   YEARMODA    TEMP       DEWP      MAX     MIN   PRCP   FRSHTT",
        "010010 99999  {d:%Y%m%d}  {tm:6.2f} 24    10.1 24  {tx:6.2f}* {tn:6.2f}   0.00G  001000",
        scale=fahrenheit,
    ),
    "NASA POWER": daily(
        _POWER + "YEAR,MO,DY,T2M,T2MDEW,T2M_RANGE,T2M_MAX,T2M_MIN",
        "{d.year},{d.month},{d.day},{tm:.2f},-9.1,5.4,{tx:.2f},{tn:.2f}",
    ),
    "NASA POWER, by day of the year": daily(
        _POWER + "YEAR,DOY,T2M_MAX,T2M_MIN", "{d.year},{d.day_of_year},{tx:.2f},{tn:.2f}"
    ),
    "BoM": daily(
        "Product code,Bureau of Meteorology station number,Year,Month,Day,Maximum temperature "
        "(Degree C),Days of accumulation of maximum temperature,Quality",
        "IDCJAC0010,086338,{d:%Y,%m,%d},{tx:.1f},1,Y",
    ),
    "BoM, recent months": daily(
        '"Daily Weather Observations for Somewhere"\n"Prepared on Monday 5 March 2001"\n\n'
        ',"Date","Minimum temperature (°C)","Maximum temperature (°C)","Time of maximum wind gust",'
        '"9am Temperature (°C)","3pm Temperature (°C)"',
        ",{d:%Y-%m}-{d.day},{tn:.1f},{tx:.1f},14:02,{tm:.1f},{tm:.1f}",
    ),
    "Environment Canada": daily(
        '"Longitude (x)","Latitude (y)","Station Name","Climate ID",' + _CANADA,
        '"-123.18","49.19","SOMEWHERE A","1108395",' + _CANADA_ROW,
    ),
    "Environment Canada, older": daily(
        '"Station Name","SOMEWHERE A"\n"Latitude","49.19"\n"Longitude","-123.18"\n\n"Legend"\n'
        '"N","Temperature missing but known to be > 0"\n\n' + _CANADA,
        _CANADA_ROW,
    ),
    "Environment Canada, hourly": hourly(
        '"Climate ID","Date/Time (LST)","Year","Month","Day","Time (LST)","Temp (°C)","Temp Flag",'
        '"Dew Point Temp (°C)","Wind Chill"',
        '"1108395","{d:%F %R}","{d:%Y}","{d:%m}","{d:%d}","{d:%R}","{t:.1f}","","-9.0",""',
    ),
    "JMA": daily(
        f"{_JMA}{',東京' * 6}\n年月日{_JMA_NAMES}\n{',' * 6}\n{_JMA_FLAGS}",
        "{d.year}/{d.month}/{d.day},{tx:.1f},8,1,{tn:.1f},8,1",
    ),
    "JMA, date in parts": daily(
        f"{_JMA},,{',東京' * 6}\n年,月,日{_JMA_NAMES}\n,,{_JMA_FLAGS}",
        "{d.year},{d.month},{d.day},{tx:.1f},8,1,{tn:.1f},8,1",
    ),
    "JMA, with normals": daily(
        f"{_JMA}{',東京' * 5}\n年月日{',最高気温(℃)' * 5}\n,,,,平年値(℃),平年値(℃)\n"
        ",,品質情報,均質番号,,品質情報",
        "{d.year}/{d.month}/{d.day},{tx:.1f},8,1,9.9,8",
    ),
    "KMA": daily(
        "지점,지점명,일시,평균기온(°C),최저기온(°C),최저기온 시각(hhmi),최고기온(°C),"
        "최고기온 시각(hhmi),평균 이슬점온도(°C),최저 초상온도(°C)",
        "108,서울,{d:%F},{tm:.1f},{tn:.1f},0512,{tx:.1f},1432,-9.0,-12.0",
    ),
    "China": daily("日期,最高气温(℃),最低气温(℃),天气", "{d:%Y年%m月%d日},{tx:.1f},{tn:.1f},多云"),
    "Hong Kong": daily(
        '"日最高氣溫(攝氏度) - 天文台"\n"Daily Maximum Temperature (°C) at the Observatory"\n'
        '年/Year,月/Month,日/Day,數值/Value,"數據完整性/data Completeness"',
        "{d.year},{d.month},{d.day},{tx:.1f},C",
        '\n"*** 沒有數據/unavailable"\n"# 數據不完整/data incomplete"\n"C 數據完整/data Complete"',
    ),
    "MeteoSwiss": daily(
        "station_abbr;reference_timestamp;tre200d0;tre200dx;tre200dn;tre005d0;tre005dx",
        "BER;{d:%d.%m.%Y} 00:00;{tm:.1f};{tx:.1f};{tn:.1f};1.0;2.0",
    ),
    "Météo-France": daily(
        "NUM_POSTE;NOM_USUEL;LAT;LON;ALTI;AAAAMMJJ;RR;TN;QTN;HTN;TX;QTX;TM;TNTXM;TAMPLI;TNSOL;TN50",
        "01014002;QUELQUE PART;46.27;5.66;534;{d:%Y%m%d};0.2;{tn:.1f};1;512;{tx:.1f};1;{tm:.1f};"
        "0.5;5.4;-9.0;-8.0",
    ),
    "Météo-France, hourly": hourly(
        "NUM_POSTE;NOM_USUEL;LAT;LON;ALTI;AAAAMMJJHH;RR1;T;QT;TD;T10;T20",
        "01014002;QUELQUE PART;46.27;5.66;534;{d:%Y%m%d%H};0.0;{t:.1f};1;-9.0;3.0;4.0",
    ),
    "MET Norway": daily(
        "Navn;Stasjon;Tid(norsk normaltid);Maksimumstemperatur (døgn);Minimumstemperatur (døgn)",
        "Et sted;SN68050;{d:%d.%m.%Y};{tx:.1f};{tn:.1f}",
        "Data er gyldig per 18.03.2023 (CC BY 4.0), Meteorologisk institutt (MET);;;;",
    ),
    "FMI": daily(
        "Havaintoasema,Vuosi,Kuukausi,Päivä,Aika [Paikallinen aika],Ilman keskilämpötila [°C],"
        "Maanpintaminimi [°C],Ylin lämpötila [°C],Alin lämpötila [°C]",
        "Jokin,{d.year},{d.month},{d.day},02:00,{tm:.1f},-,{tx:.1f},{tn:.1f}",
    ),
    "FMI, older": daily(
        "Year,m,d,Time,Time zone,Air temperature (degC),Ground minimum temperature (degC),"
        "Maximum temperature (degC),Minimum temperature (degC)",
        "{d.year},{d.month},{d.day},00:00,UTC,{tm:.1f},,{tx:.1f},{tn:.1f}\n"
        "{d.year},{d.month},{d.day},06:00,UTC,,-11.0,,",
    ),
    "Met Éireann": daily(
        "Station Name: SOMEWHERE\nLatitude:53.428  ,Longitude: -6.241\n\ndate:  -  00 to 00 utc\n"
        "maxtp: -  Maximum Air Temperature (C)\nmintp: -  Minimum  Air Temperature (C)\n"
        "gmin:  -  09utc Grass Minimum Temperature (C)\n\ndate,ind,maxtp,ind,mintp,igmin,gmin",
        "{d:%d-%b-%Y},0,{tx:.1f},0,{tn:.1f},0, ",
    ),
    "INMET": hourly(
        "REGIAO:;CO\nLATITUDE:;-15,78\nLONGITUDE:;-47,92\nDATA DE FUNDACAO:;07/05/00\n"
        "Data;Hora UTC;TEMPERATURA DO AR - BULBO SECO, HORARIA (°C);"
        "TEMPERATURA DO PONTO DE ORVALHO (°C);",
        "{d:%Y/%m/%d};{d:%H%M} UTC;{t:.1f};-9.0;",
    ),
    "PRISM": daily(
        "PRISM Time Series Data\nLocation:  Lat: 45.0000   Lon: -123.0000   Elev: 61m\n"
        "Period: 2001-01-01 - 2001-02-28\n"
        "Date,tmin (degrees F),tmax (degrees F),tdmean (degrees F)",
        "{d:%F},{tn:.2f},{tx:.2f},20.0",
        scale=fahrenheit,
    ),
    "Daymet": daily(
        "Latitude: 43.1  Longitude: -85.3\nTile: 11892\n\nyear,yday,tmax (deg c),tmin (deg c)",
        "{d.year}.0,{d.day_of_year}.0,{tx:.1f},{tn:.1f}",
    ),
    "a row of units": daily(
        "Date Day T.Max Smx T.Min Smn Rain\n(yyyymmdd) () (oC) () (oC) () (mm)",
        "{d:%Y%m%d} {d.day_of_year} {tx:.1f} 25 {tn:.1f} 25 0.0",
    ),
    "Climate Explorer": daily(
        "# coordinates: 52.10N, 5.18E\n# tx [Celsius] daily maximum temperature",
        "{d.year:5}{d.month:3}{d.day:3} {tx:8.2f}",
    ),
    "a data logger": daily(
        '"Mast","CR1000"\n"TIMESTAMP","RECORD","AirTC_Max","AirTC_Min"\n'
        '"TS","RN","Deg C","Deg C"\n"","","Max","Min"',
        '"{d:%F} 00:00:00",7,{tx:.1f},{tn:.1f}',
    ),
    "two languages": daily(
        "Datum,Höchstwert,Tiefstwert\nDate,Maximum temperature,Minimum temperature\n,°C,°C",
        "{d:%F},{tx:.1f},{tn:.1f}",
    ),
    "records and sums": daily(
        "Date,High (°F),Low (°F),Record High (°F),Max Heat Index (°F)",
        "{d:%F},{tx:.2f},{tn:.2f},70,75",
        "Sum,1200,900,,\nAverage,35.1,22.0,,\n",
        fahrenheit,
    ),
    "merged cells": daily(
        ",Temperature (°C),,Dew point (°C),,Wind (km/h),\nDate,Max,Min,Max,Min,Max,Min",
        "{d:%F},{tx:.1f},{tn:.1f},-9.0,-12.0,30,2",
    ),
    "units below": daily("date;tmax;tmin", "{d:%F};{tx:.1f};{tn:.1f}", "\nTemperatures in °C.\n"),
    "FLUXNET": daily(
        "TIMESTAMP,TA_ERA,TA_F,TA_F_QC,TA_F_NIGHT,P_F,tmax (C),tmin (C)",
        "{d:%Y%m%d},30,{tm:.2f},1,-9,0,{tx:.1f},{tn:.1f}",
    ),
    "Campbell, with the times of its extremes": daily(
        '"TIMESTAMP","AirT_Max","AirT_TMx","AirT_Min","AirT_TMn"\n"TS","Deg C","Deg C","Deg C",""',
        '"{next:%F} 00:00:00",{tx:.1f},"{d:%F} 15:10:00",{tn:.1f},"{d:%F} 04:30:00"',
    ),
    "Campbell's TOA5": daily(
        '"TOA5","Mast","CR1000","1","Std.1","CPU:mast.CR1","2","Day"\n'
        '"TIMESTAMP","RECORD","PTemp_Max","AirTC_Max","AirTC_Min"\n'
        '"TS","RN","Deg C","Deg C","Deg C"',
        '"{next:%F} 00:00:00",7,31.5,{tx:.1f},{tn:.1f}',
    ),
    "APSIM": daily(
        "[weather.met.weather]\nlatitude = -27.5\nyear day radn maxt mint\n() () (MJ) (oC) (oC)",
        "{d.year} {d.day_of_year} 12.0 {tx:.1f} {tn:.1f}",
    ),
    "a dummy row above the notes": daily(
        '"19990131" 365 -99.9 999 -99.9\n""\n"A remark."\nDate Day T.Max Smx T.Min\n'
        "(yyyymmdd) () (oC) () (oC)",
        "{d:%Y%m%d} {d:%j} {tx:.1f} 0 {tn:.1f}",
    ),
    "DSSAT": daily(
        "*WEATHER DATA : Nowhere (°C)\n\n@ INSI      LAT     LONG\n  NOWH   45.000   10.000\n"
        "@DATE  SRAD  TMAX  TMIN  DEWP   PAR",
        "{d:%y%j}  12.0{tx:6.1f}{tn:6.1f}        28.9",
    ),
    "a calendar in another language": daily(
        "stanice,od,do\nA,01.01.1961,31.12.1993\n\nden,měsíc,rok,tmax (C),tmin (C)",
        "{d.day},{d.month},{d.year},{tx:.1f},{tn:.1f}",
    ),
    "two-digit years in parts": daily(
        "yr,mo,dy,tmax (C),tmin (C)", "{d:%y,%m,%d},{tx:.1f},{tn:.1f}"
    ),
    "hours without a name": hourly("date,when,temp (C)", "{d:%F},{d.hour},{t:.2f}"),
    "hourly means": hourly("time,tavg (C)", "{d:%F %R},{t:.2f}"),
    "Davis": hourly(
        "                    Temp     Hi    Low   Wind     In\n"
        "    Date    Time     Out   Temp   Temp     Tx   Temp   (C)\n" + "-" * 51,
        "{d:%d/%m/%y} {clock:>7}{t:8.2f}{t:7.2f}{t:7.2f}      1   21.0     0",
    ),
    "Davis, with tabs": hourly(
        "Temperatures in °C\n\t\tTemp\tHi\tLow\tWind\tIn\nDate\tTime\tOut\tTemp\tTemp\tTx\tTemp",
        "{d:%m/%d/%y}\t{clock}\t{t:.2f}\t{t:.2f}\t{t:.2f}\t1\t21.0",
    ),
    "the scale joined to the name": daily(
        "EST,TempHighF,TempLowF,DewPointHighF", "{d:%F},{tx:.2f},{tn:.2f},9", scale=fahrenheit
    ),
    "the surface and flags beside the air": daily(
        "date,SUR_TEMP_MAX (C),T_MAX (C),t_min,t_min_j,Minimum temperature\n,,,°C,,",
        "{d:%F},40,{tx:.1f},{tn:.1f},NA,{d:%a}",
    ),
    "R": daily('"date" "tmax (C)" "tmin (C)"', '"{d.day_of_year}" {d:%F} {tx:.1f} {tn:.1f}'),
    "commas before three decimals": daily(
        "date;tmax (C);tmin (C)", "{d:%F};{tx:.3f};{tn:.3f}"
    ).replace(".", ","),
    "names over their abbreviations": daily(
        "Year,Month,Day,Max Temp (C),Min Temp (C)\nyyyy,mm,dd,a,b", "{d:%Y,%m,%d},{tx:.1f},{tn:.1f}"
    ),
    "the start and the end of each hour": hourly(
        "TIMESTAMP_END,TIMESTAMP_START,temp (C)", "{next:%Y%m%d%H%M},{d:%Y%m%d%H%M},{t:.2f}"
    ),
    "a stamp beside its hour": hourly("hour,time,temp (C)", "12,{d:%F %R},{t:.2f}"),
    "dated notes": daily(
        "Start,2001-01-01,\nEnd,2001-02-28,\nMade,2001-04-01,\nsite,date,tmax (C),tmin (C)",
        "X,{d:%F},{tx:.1f},{tn:.1f}",
    ),
    "long": daily(
        "station_id,parameter,date,value,unit",
        "7,temperature_air_max_2m,{d:%F},{tx:.1f},°C\n7,humidity,{d:%F},80,%\n"
        "7,temperature_air_min_2m,{d:%F},{tn:.1f},°C",
    ),
}


def assert_right(result, *wanted):
    """The result has the ``wanted`` variables, and all that it has hold the made-up values."""
    right = {"tmax": TMAX, "tmin": TMIN, "tmean": TMEAN}
    assert result.indexes["time"].tolist() == DAYS.tolist()
    for name in {*wanted, *result.data_vars}:
        np.testing.assert_allclose(result[name], right[name], atol=0.06, err_msg=name)
