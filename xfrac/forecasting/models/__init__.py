"""The table of models."""

from typing import Any

from ...core import checks
from ...core.errors import XfracError
from .base import STATUS, Model
from .climatology import Climatology
from .linear import Linear, Persistence
from .nonlinear import Nonlinear

__all__ = ["MODELS", "STATUS", "Model", "named"]

MODELS: dict[str, Model] = {
    model.name: model
    for model in (
        Climatology("climatology"),
        Persistence("persistence"),
        Linear("ar1"),
        Linear("arfima", long_memory=True),
        Linear("linear", long_memory=True, driver_use="required"),
        Nonlinear("nonlinear", long_memory=True, driver_use="optional"),
    )
}


def named(name: Any, driver: Any) -> tuple[Model, bool]:
    """A model by name, and whether it will use the driver."""
    model = MODELS[checks.choice("model", name, MODELS)]
    if driver is None and model.driver_use == "required":
        raise XfracError(
            f"The model {name!r} needs a driver; give one, or use 'arfima' or 'nonlinear'."
        )
    return model, driver is not None and model.driver_use != "none"
