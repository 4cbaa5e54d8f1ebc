"""The table of models."""

from typing import Any

from ...core import checks
from ...core.drivers import Series
from ...core.errors import XfracError, warn
from .base import STATUS, Model
from .climatology import Climatology, Trend
from .extended import Extended
from .linear import Linear, Persistence
from .nonlinear import Nonlinear

__all__ = ["DEFAULT", "MODELS", "STATUS", "Model", "drivers_for", "named"]

DEFAULT = "extended"
MODELS: dict[str, Model] = {
    model.name: model
    for model in (
        Climatology("climatology"),
        Trend("trend"),
        Persistence("persistence"),
        Linear("ar1"),
        Linear("arfima", long_memory=True),
        Linear("linear", long_memory=True, driver_use="required"),
        Nonlinear("nonlinear", long_memory=True, driver_use="first"),
        Extended("extended", long_memory=True, driver_use="all", all_year=True),
    )
}


def named(name: Any) -> Model:
    return MODELS[checks.choice("model", name, MODELS)]


def drivers_for(model: Model, given: tuple[Series, ...]) -> tuple[Series, ...]:
    """Those of the given drivers that the model uses."""
    if not given and model.driver_use == "required":
        raise XfracError(f"The model {model.name!r} needs a driver; give one, or use 'arfima'.")
    if model.driver_use in ("none", "all"):
        return given if model.driver_use == "all" else ()
    if given[1:]:
        warn(
            f"The model {model.name!r} takes one driver, and uses only the first of {len(given)}; "
            "'extended' takes all."
        )
    return given[:1]
