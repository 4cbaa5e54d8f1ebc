"""The library's own error and warning."""

import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

_PACKAGE = str(Path(__file__).parents[1])
_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)


class XfracError(ValueError):
    """Input that xfrac cannot use. The message names the cause and the remedy."""


class XfracWarning(UserWarning):
    """A result that is sound only under a condition that the message states."""


def warn(message: str) -> None:
    """Warn at the line that called into the library."""
    if (messages := _collected.get()) is not None:
        messages.append(message)
        return
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, XfracWarning, stacklevel=level)


@contextmanager
def collecting() -> Iterator[list[str]]:
    """Gather this thread's warnings instead of showing them, to pass them to another process."""
    messages: list[str] = []
    token = _collected.set(messages)
    try:
        yield messages
    finally:
        _collected.reset(token)
