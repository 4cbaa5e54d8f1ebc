"""Deciding whether a forecast takes the climate from a stored model, or from the record."""

from dataclasses import dataclass

import xarray as xr

from ..analysis.seasonal import checked_cycle
from ..core.errors import XfracError, warn
from ..core.timeaxis import TimeAxis
from . import climate
from .normals import BasePeriod
from .questions.asked import Questions
from .settings import Settings
from .stored import Stored

_LEAST_DAYS_FOR_EDGES = 3 * 360


@dataclass(frozen=True)
class ClimateSource:
    """What the ``questions`` need of the climate. ``known`` are the days up to the first start."""

    questions: Questions
    period: BasePeriod
    known: TimeAxis
    stored: Stored | None

    @property
    def _wants_normal(self) -> bool:
        return "normal" in self.questions.table

    @property
    def _wants_percentiles(self) -> bool:
        return bool(self.questions.thresholds.percentiles.size)

    @property
    def _stored_prefix(self) -> str | None:
        """Give the prefix of the model's variables that hold the normal and the edges.

        It is "" or "next_", as in ``climate.base_periods``, and None if the record gives them.
        """
        if not (self.stored and self._wants_normal):
            return None
        if self.questions.needs_climate_edges and "category_cycle" not in self.stored.dataset:
            return None
        return self.stored.prefix_for(self.period, self.known)

    @property
    def _uses_stored_percentiles(self) -> bool:
        if not (self.stored and self._wants_percentiles and "percentiles" in self.stored.dataset):
            return False
        return self.stored.has_earlier_days_than(self.known)

    @property
    def reads_whole_record(self) -> bool:
        for_normal = self._wants_normal and self._stored_prefix is None
        for_percentiles = self._wants_percentiles and not self._uses_stored_percentiles
        return for_normal or for_percentiles

    def attributes(self) -> dict[str, str]:
        """State the normal's years, as far as the dates alone tell them."""
        if not self._wants_normal:
            return {}
        if self.stored and self._stored_prefix is not None:
            return {"base_period": self.stored.years_of(self._stored_prefix)}
        return {"base_period": self.period.on(self.known)}

    def stored_variables(self, variable: xr.DataArray) -> dict[str, xr.DataArray]:
        """Give what the model holds for one variable, by the names in ``climate``'s layouts."""
        stored = self.stored
        arrays: dict[str, xr.DataArray] = {}
        if stored and self._stored_prefix is not None:
            layout = climate.normal_layout({})
            if self.questions.needs_climate_edges:
                layout |= climate.window_layout({})
            arrays |= stored.variables(variable, layout, self._stored_prefix)
        if stored and self._uses_stored_percentiles:
            arrays |= stored.variables(variable, climate.percentile_layout({}, stored.settings))
        return arrays

    def check(self, settings: Settings) -> None:
        """Refuse a record that is too short for its part, and warn if a model knew more years."""
        if self._wants_percentiles and not self._uses_stored_percentiles:
            checked_cycle(self.known, settings.plain_harmonics)
            if self.stored and self.stored.has_earlier_days_than(self.known):
                warn(
                    f"The percentiles are those of {self.known.period} only, as this older model "
                    "does not store them. Give the whole record, or fit again."
                )
        if not self.questions.needs_climate_edges:
            return
        if self.stored is None or self._stored_prefix is None:
            self._check_years_for_edges()
        elif self.stored.training_end - self.stored.training_start < _LEAST_DAYS_FOR_EDGES:
            raise XfracError(
                "Categories need three or more years, and the model was fitted on fewer. Fit it "
                "on a longer record, or give edges=."
            )

    def _check_years_for_edges(self) -> None:
        known, period = self.known, self.period
        years = period.on(known)
        usable_rows = known.rows[period.days(known)] if period.chosen else known.rows
        if (usable_rows >= 0).sum() < _LEAST_DAYS_FOR_EDGES:
            raise XfracError(
                f"Categories need three or more years before init, and there are only {years}. "
                "Give a longer record or base period."
            )
        if not self.stored or period.chosen:
            return
        first_trained = int(self.stored.dataset.attrs["training_start"][:4])
        if int(years.split("-")[0]) > max(first_trained, period.first):
            warn(
                f"The categories and the normal are those of {years} only, as the model holds none "
                f"for this forecast. Give the data from {period.first} on, or fit again."
            )
