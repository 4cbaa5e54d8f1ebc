"""The command line. A user's mistake is one line on standard error."""

import re
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from ..core.errors import XfracError, XfracWarning
from . import arguments, commands

_INTERRUPTED = 130


def _report(kind: str, message: object, flags: set[str]) -> None:
    """On one line, with the library's keywords spelt as flags."""

    def as_flag(found: re.Match[str]) -> str:
        flag = f"--{found[1].replace('_', '-')}"
        return found[0] if flag not in flags else flag + " " * bool(found[3] and not found[2])

    text = " ".join(str(message).split()).replace("screen=False", "--no-screen")
    text = re.sub(r"(?<![\w/.-])([a-z_]+)=(True)?(?=([^\s.,;])?)", as_flag, text)
    printable = "".join(each if each.isprintable() else "?" for each in text)
    print(f"xfrac: {kind}: {printable}", file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    parser, flags = arguments.parser()

    def show(message: Any, *_: Any) -> None:
        _report("warning", message, flags)

    with warnings.catch_warnings():
        warnings.simplefilter("default", XfracWarning)
        warnings.showwarning = show  # type: ignore[assignment]
        try:
            given = vars(parser.parse_args(argv))
            getattr(commands, given.pop("command"))(**given)
        except (XfracError, OSError) as error:
            _report("error", error, flags)
            return 2
        except MemoryError:
            _report("error", "Out of memory. Ask for less, or give a smaller block_size=.", flags)
            return 2
        except KeyboardInterrupt:
            _report("interrupted", "the same command continues a run over a grid.", flags)
            return _INTERRUPTED
    return 0
