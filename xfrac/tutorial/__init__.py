"""Data to try xfrac on: a synthetic set that needs no network, and the paper's real data."""

from .downloads import ao, nao, visby
from .generated import synthetic

__all__ = ["ao", "nao", "synthetic", "visby"]
