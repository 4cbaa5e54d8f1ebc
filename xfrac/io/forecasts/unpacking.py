"""Taking forecasts out of the archives in which weather centres serve them."""

import bz2
import gzip
import io
import lzma
import re
import tarfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ...core.errors import XfracError
from ..text import documents

Entry = tuple[str, bytes]  # a file's name and content
_COMPRESSIONS: dict[bytes, Callable[..., Any]] = {
    rb"BZh[1-9](1AY&SY|\x17rE8P\x90)": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
    rb"\x1f\x8b": gzip.open,
}
_DEEPEST_NEST = 2  # as in a tar of bz2 files


def _check_size(size: int, name: str) -> None:
    if size > documents.MAX_BYTES:
        raise XfracError(
            f"{name} unpacks to more than the limit of {documents.MAX_BYTES // 2**30} GiB. Unpack "
            "it yourself, and open the files that you need."
        )


def _decompressed(name: str, stream: io.BufferedIOBase) -> bytes:
    content = io.BytesIO()
    while piece := stream.read(2**24):
        content.write(piece)
        _check_size(content.tell(), name)
    return content.getvalue()


def _tar_entries(name: str, content: bytes) -> list[Entry]:
    entries = []
    with tarfile.open(fileobj=io.BytesIO(content), mode="r:") as archive:
        members = [member for member in archive if member.isfile()]
        _check_size(sum(member.size for member in members), name)
        for member in members:
            stream = archive.extractfile(member)
            if stream is not None and not Path(member.name).name.startswith("."):
                entries.append((f"{name}/{member.name}", stream.read()))
    if not entries:
        raise XfracError(f"{name} is an empty archive; download it again.")
    return entries


def _one_layer(name: str, content: bytes) -> list[Entry]:
    """Undo one layer of packing. What is not packed stays as it is."""
    try:
        for signature, open_stream in _COMPRESSIONS.items():
            if re.match(signature, content):
                with open_stream(io.BytesIO(content)) as stream:
                    return [(name, _decompressed(name, stream))]
        if content[257:262] == b"ustar":
            return _tar_entries(name, content)
    except (OSError, EOFError, lzma.LZMAError, zlib.error, tarfile.TarError) as error:
        raise XfracError(
            f"{name} is a damaged or cut-off archive ({error}); download it again."
        ) from None
    return [(name, content)]


def entries_of(path: str) -> list[Entry]:
    """Give the files inside a zip, tar, gzip, bz2 or xz archive; or else the file itself."""
    entries = documents.unpack(path)
    for _ in range(_DEEPEST_NEST):
        unpacked: list[Entry] = []
        for name, content in entries:
            unpacked += _one_layer(name, content)
            _check_size(sum(len(inner) for _, inner in unpacked), path)
        entries = unpacked
    return entries
