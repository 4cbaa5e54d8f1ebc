"""Long-memory stochastic temperature forecasts. Importing registers ``.frac`` and ``.causal``."""

from . import accessors as _accessors  # noqa: F401
from . import plot, tutorial
from .core.errors import XfracError, XfracWarning
from .core.version import __version__
from .grid.prepare import prepare
from .grid.runner import run
from .io.index import open_index
from .io.temperature import open_temperature

__all__ = [
    "XfracError",
    "XfracWarning",
    "__version__",
    "open_index",
    "open_temperature",
    "plot",
    "prepare",
    "run",
    "tutorial",
]
