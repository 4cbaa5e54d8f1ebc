"""The library's own error and warning."""

import inspect
import warnings
from pathlib import Path

_PACKAGE = str(Path(__file__).parents[1])


class XfracError(ValueError):
    """Input that xfrac cannot use. The message names the cause and the remedy."""


class XfracWarning(UserWarning):
    """A result that is sound only under a condition that the message states."""


def warn(message: str) -> None:
    """Warn at the line that called into the library."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, XfracWarning, stacklevel=level)
