"""The names that the large providers and models give to air temperature, in lower case."""

from collections.abc import Iterable
from typing import NamedTuple

_SHORTEST_CODE = 5  # letters; a shorter name without a digit could be anybody's word


class Provider(NamedTuple):
    """A provider's names, parted by blanks. They hold only in a file that shows itself its own."""

    tmax: str = ""
    tmin: str = ""
    tmean: str = ""
    readings: str = ""
    units: str | None = None  # of its tables, which do not state them
    beside: str = ""  # other names of its files; if there are any, one of them must be there too
    remarks: str = ""  # characters that may follow a value
    suspect: str = ""  # those of them that mark a doubtful one

    @property
    def statistics(self) -> dict[str, str | None]:
        """All its names, each with its statistic; None for readings."""
        statistics: dict[str, str | None] = dict.fromkeys(self.readings.split())
        for statistic in "tmax", "tmin", "tmean":
            statistics |= dict.fromkeys(getattr(self, statistic).split(), statistic)
        return statistics

    def is_sure(self, names: Iterable[str]) -> bool:
        """Tell whether a file with these names is surely this provider's."""
        lower = {name.lower() for name in names}
        if self.beside:
            return not lower.isdisjoint(self.beside.split())
        return len(lower & self.statistics.keys()) > 1

    def known(self, names: Iterable[str]) -> dict[str, str | None]:
        """Give those of a file's names that are its temperatures, each with its statistic."""
        statistics = self.statistics
        present = {name.lower(): name for name in names}
        own = [name for name in present if name in statistics]
        if not self.is_sure(present):
            codes = [name for name in own if len(name) >= _SHORTEST_CODE or not name.isalpha()]
            own = [] if self.beside else codes
        return {present[name]: statistics[name] for name in own}


# Names that say what they are in words need no line: those of the Bureau of Meteorology,
# Environment Canada, FMI, JMA, KMA and MET Norway, and most of NASA POWER's, for instance.
PROVIDERS = {
    "GSOD": Provider(
        "max", "min", "temp", units="degF", beside="frshtt yearmoda max_attributes", remarks="*"
    ),
    "LCD": Provider(
        "dailymaximumdrybulbtemperature dailymaximumdrybulbtemp",
        "dailyminimumdrybulbtemperature dailyminimumdrybulbtemp",
        "dailyaveragedrybulbtemperature dailyaveragedrybulbtemp",
        "hourlydrybulbtemperature hourlydrybulbtempf",
        remarks="s",
        suspect="s",
    ),
    "MeteoSwiss": Provider(
        "tre200dx tre200hx", "tre200dn tre200hn", "tre200d0", "tre200h0 tre200s0", units="degC"
    ),
    "Météo-France": Provider("tx", "tn", "tm", "t", units="degC", beside="num_poste"),
    "Met Éireann": Provider("maxtp maxt", "mintp mint", units="degC", beside="maxtp mintp gmin"),
    "MET Norway": Provider(
        "maksimumstemperatur",
        "minimumstemperatur",
        "middeltemperatur",
        "lufttemperatur",
        units="degC",
        beside="stasjon",
    ),
    "Environment Canada's GeoMet": Provider(
        "max_temperature",
        "min_temperature",
        "mean_temperature",
        "temp",
        units="degC",
        beside="climate_identifier",
    ),
    "GeoSphere Austria": Provider("tlmax", "tlmin", "tl_mittel", units="degC"),
    "MERRA-2": Provider("t2mmax", "t2mmin", "t2mmean"),
    "NCEP": Provider(readings="tmp2m tmp_2maboveground"),
    # Its _F means that gaps were filled.
    "FLUXNET": Provider(
        tmean="ta_f", units="degC", beside="ta_f_qc ta_f_mds ta_era sw_in_f vpd_f p_f pa_f ws_f"
    ),
    "WRF": Provider("t2max", "t2min", "t2mean", "t2", beside="q2 psfc th2 u10 t00"),
    "CESM": Provider("trefhtmx trefmxav", "trefhtmn trefmnav", readings="trefht"),
    "ICON": Provider("tmax_2m", "tmin_2m", readings="t_2m"),
}
# Files whose columns have no names of their own, by the start of the file's name.
FILES = {
    "cetdl": "mean temperature (0.1 degC)",  # HadCET
    "cetmaxdly": "maximum temperature (0.1 degC)",
    "cetmindly": "minimum temperature (0.1 degC)",
    "meantemp_daily_totals": "mean temperature (degC)",
    "maxtemp_daily_totals": "maximum temperature (degC)",
    "mintemp_daily_totals": "minimum temperature (degC)",
}
