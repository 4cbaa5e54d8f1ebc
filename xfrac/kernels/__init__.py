"""Compiled kernels: arrays in, arrays out.

Modules load on first use, whatever their folder, as ``kernels.dfa.fluctuation``. So importing xfrac
does not import numba.
"""

from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

from . import sources as sources  # before any kernel is imported

if TYPE_CHECKING:
    from . import ahead as ahead
    from . import gather as gather
    from .dependence import correlation as correlation
    from .dependence import kraskov as kraskov
    from .dependence import markov as markov
    from .dependence import partial as partial
    from .dependence import swapping as swapping
    from .memory import daily as daily
    from .memory import dfa as dfa
    from .memory import fractional as fractional
    from .memory import screening as screening
    from .memory import seasonal as seasonal
    from .models import distribution as distribution
    from .models import effects as effects
    from .models import innovations as innovations
    from .models import learning as learning
    from .models import likelihood as likelihood
    from .models import regression as regression
    from .models import simulation as simulation
    from .models import spells as spells
    from .models import start as start
    from .models import warping as warping
    from .models import windows as windows

_ROOT = Path(__file__).parent
_MODULES = {
    path.stem: path.relative_to(_ROOT).with_suffix("").parts for path in _ROOT.rglob("[!_]*.py")
}


def __getattr__(name: str) -> ModuleType:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module = globals()[name] = import_module(".".join([__name__, *_MODULES[name]]))
    return module
