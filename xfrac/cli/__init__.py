"""The command line. A user's mistake is one line on standard error."""

import sys
import warnings
from collections.abc import Collection, Sequence
from typing import Any

from ..core.errors import XfracError, XfracWarning
from . import arguments, commands, messages

_INTERRUPTED = 130


def _report(kind: str, message: object, flags: Collection[str]) -> None:
    sys.stdout.flush()  # so that in a pipe the message follows what was printed before it
    print(f"xfrac: {kind}: {messages.with_flags(message, flags)}", file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    parser, flags_by_command = arguments.parser()
    flags: set[str] = set()  # of the command that runs

    def show(message: Any, *_: Any) -> None:
        _report("warning", message, flags)

    with warnings.catch_warnings():
        warnings.simplefilter("default", XfracWarning)
        warnings.showwarning = show  # type: ignore[assignment]
        try:
            given = vars(parser.parse_args(argv))
            command = given.pop("command")
            flags.update(flags_by_command[command])
            getattr(commands, command)(**given)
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
