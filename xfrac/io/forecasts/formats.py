"""Naming the formats in which forecasts come, and which xfrac does not read."""

import re

from ...core.errors import XfracError
from ..options import NoTemperatureError

_GET_ANOTHER = "Get the forecast as GRIB, NetCDF or CSV."
_UNPACK = "Unpack it, and open the files inside."
_READ_WITH = "Read it with {}, and give the result to xfrac.open_forecast."
# How a file begins, what it then is, and what the user can do.
_UNREAD = (
    (
        rb"[\x01\r\n -~]{0,200}?BUFR...[\x02-\x04]",
        "BUFR",
        _READ_WITH.format("pdbufr into columns 'init', 'valid_date' and 't2m'"),
    ),
    (rb"ARROW1", "Arrow (Feather)", _READ_WITH.format("pandas.read_feather")),
    (rb"SQLite format 3", "an SQLite database", _READ_WITH.format("pandas.read_sql")),
    (rb"II[*+]\x00|MM\x00[*+]", "TIFF or GeoTIFF", _GET_ANOTHER),
    (rb"\x0e\x03\x13\x01", "HDF4", _GET_ANOTHER),
    (rb"%PDF-", "PDF", _GET_ANOTHER),
    (rb"\x89PNG|\xff\xd8\xff|GIF8[79]a", "a picture", _GET_ANOTHER),
    (rb"\x28\xb5\x2f\xfd", "a Zstandard archive", _UNPACK),
    (rb"7z\xbc\xaf\x27\x1c", "a 7z archive", _UNPACK),
    (rb"Rar!\x1a\x07", "a RAR archive", _UNPACK),
    (rb"\x1f\x9d", "an archive of Unix compress (.Z)", _UNPACK),
    (
        rb"(?i:(\xef\xbb\xbf)?\s*<(!doctype html|html|head|body))",
        "a web page (HTML)",
        "It may be an error page or a list of files; download the data file itself.",
    ),
    (
        rb"(\xef\xbb\xbf)?\s*<(\?xml|kml|dwml|wfs:)",
        "XML",
        "If it is no error message, write its values as a table with the columns 'init', "
        "'valid_date' and 't2m'.",
    ),
)
# Lists of a GRIB file's messages, which lie beside it: those of wgrib2, ECMWF and cfgrib.
_GRIB_INDEX = rb'1:0:d=\d{10}|\{[^\n]*"_offset"|\x80.{0,40}cfgrib'


def refuse_unread(source: str, content: bytes) -> None:
    """Refuse a file by the name of its format, so that nobody takes it for damaged."""
    head = content[:1024]
    if re.match(_GRIB_INDEX, head, re.DOTALL):
        raise NoTemperatureError(
            f"{source} is the index of a GRIB file, and holds no values; open the GRIB file itself."
        )
    for signature, name, remedy in _UNREAD:
        if re.match(signature, head, re.DOTALL):
            raise XfracError(f"{source} is {name}, which xfrac does not read. {remedy}")
