"""Data from public services: places, their history and weather forecast, and climate indices."""

from .forecasts import guidance
from .history import temperature
from .indices import index
from .places import Place, place

__all__ = ["Place", "guidance", "index", "place", "temperature"]
