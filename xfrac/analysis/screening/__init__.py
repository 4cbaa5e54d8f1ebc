"""Finding doubtful days, by checks of the kinds in Durre et al. (2010); see docs/screening.md."""

from .checks import MEANINGS, REASONS, flag
from .labelled import screen
from .learning import learn
from .limits import LIMIT_DIMS, limits_from_moments

__all__ = ["LIMIT_DIMS", "MEANINGS", "REASONS", "flag", "learn", "limits_from_moments", "screen"]
