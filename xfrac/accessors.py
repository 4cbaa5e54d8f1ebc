"""The ``.frac`` and ``.causal`` accessors of DataArray and Dataset.

Methods that return statistics give a Dataset; for a Dataset input it has one more dimension,
``variable``. Lazy input gives lazy results.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Generic

import xarray as xr

from .analysis import causal, daily, dfa, patterns, screening, seasonal, significance
from .analysis import memory as _memory
from .core.inputs import settled
from .core.variables import Like
from .forecasting import diagnose, fit, forecast
from .forecasting.models import DEFAULT
from .forecasting.questions.table import QUANTILES
from .forecasting.verify import hindcast

if TYPE_CHECKING:
    from .outlook.page import Outlook

Months = str | int | Sequence[int] | None
Numbers = float | Sequence[float] | None
Threshold = float | str | xr.DataArray | xr.Dataset
ThresholdList = Threshold | Sequence[Threshold] | None
Order = float | xr.DataArray | xr.Dataset
Guidance = xr.DataArray | xr.Dataset | Sequence[xr.DataArray | xr.Dataset] | None
Edges = Sequence[float] | xr.DataArray | xr.Dataset | None
WindowList = str | Sequence[tuple[int, int]] | None


class _Accessor(Generic[Like]):
    def __init__(self, data: Like) -> None:
        self._given: Like = data

    @property
    def _data(self) -> Like:
        return settled(self._given)


@xr.register_dataarray_accessor("frac")
@xr.register_dataset_accessor("frac")
class FracAccessor(_Accessor[Like]):
    """Long memory, models and forecasts of daily temperature."""

    def daily_extremes(self, utc_offset: float = 0) -> xr.Dataset:
        """Daily ``tmax``, ``tmin`` and ``tmean`` of sub-daily readings.

        A day needs readings in three of its four quarters; a first or last day that is cut short
        is dropped. Days start at midnight UTC, or at local midnight ``utc_offset`` hours east.
        """
        return daily.daily_extremes(self._data, utc_offset)

    def seasonal_cycle(self, harmonics: int = 2) -> Like:
        """The least-squares Fourier cycle of the year, on the data's own time axis."""
        return seasonal.seasonal_part(self._data, harmonics, anomalies=False)

    def anomalies(self, harmonics: int = 2) -> Like:
        """The data less its seasonal cycle."""
        return seasonal.seasonal_part(self._data, harmonics, anomalies=True)

    def screen(self) -> Like:
        """Flag doubtful days: 0 for a sound or missing day, otherwise the reason to doubt it.

        The attributes ``flag_values`` and ``flag_meanings`` name the reasons. A minimum, mean and
        maximum in one Dataset are also checked against each other. The default model leaves the
        flagged days out by itself.

        Examples
        --------
        >>> ds, index = xfrac.tutorial.synthetic(years=12, resolution=10)
        >>> record = ds.tmax.sel(latitude=60, longitude=20).copy()
        >>> record[1000] = 99.9
        >>> flags = record.frac.screen()
        >>> flags.flag_meanings.split()[flags[1000].item()], int((flags > 0).sum())
        ('far_from_climate', 1)
        """
        return screening.screen(self._data)

    def dfa(self, order: int = 3, scales: Sequence[int] | None = None) -> xr.Dataset:
        """Detrended fluctuation analysis: ``fluctuation(scale)`` and its log-log slope ``hurst``.

        Apply it to anomalies. ``order`` is the degree removed in each window; ``scales`` default
        to 24 window lengths from 100 steps to a quarter of the record. Gaps are closed up.

        Examples
        --------
        >>> ds, index = xfrac.tutorial.synthetic(years=12, resolution=10)
        >>> ds.tmax.frac.anomalies().frac.dfa().hurst.dims
        ('latitude', 'longitude')
        """
        return dfa.dfa(self._data, order, scales)

    def hurst(self, order: int = 3, scales: Sequence[int] | None = None) -> Like:
        """The Hurst exponent from :meth:`dfa`, never clipped."""
        return dfa.hurst(self._data, order, scales)

    def difference(self, d: Order, memory: int = 1825) -> Like:
        """The Grünwald-Letnikov difference of order ``d``, a number or a map.

        The first ``memory`` steps are NaN. A gap stays NaN, and later sums read it as the mean of
        the values before it.
        """
        return _memory.fractional_filter(self._data, d, memory, integral=False)

    def integrate(self, d: Order, memory: int = 1825) -> Like:
        """The truncated Grünwald-Letnikov integral, which nearly undoes :meth:`difference`."""
        return _memory.fractional_filter(self._data, d, memory, integral=True)

    def memory_error(self, d: Order, memories: Sequence[int] | None = None) -> xr.Dataset:
        """The error of differencing and integrating again, in standard deviations of the data.

        ``l2`` is its root mean square and ``linf`` its largest size, for each of ``memories``
        (by default the powers of two below half the record).
        """
        return _memory.memory_error(self._data, d, memories)

    def select_memory(
        self,
        d: Order,
        tolerance: float = 0.1,
        norm: str = "linf",
        *,
        memories: Sequence[int] | None = None,
    ) -> Like:
        """The shortest of ``memories`` with :meth:`memory_error` within ``tolerance``, or NaN."""
        return _memory.select_memory(self._data, d, tolerance, norm, memories)

    def patterns(self, n: int = 12, train: Any = None, *, harmonics: int = 2) -> Like:
        """The ``n`` leading area-weighted EOF series of a daily field, over ``(time, mode)``.

        The seasonal cycle and the patterns are learnt on ``train`` (a slice or list of dates, or a
        mask along time; by default every day), and all days are projected on them. Pass the
        result as a driver. To keep a stored model valid, keep ``train`` the same.
        """
        return patterns.patterns(self._data, n, train, harmonics)

    def fit(
        self,
        driver: Any = None,
        model: str = DEFAULT,
        season: Months = None,
        d: Order | None = None,
        memory: int | None = None,
        *,
        guidance: Guidance = None,
        screen: bool = True,
        **options: Any,
    ) -> xr.Dataset:
        """Fit a model to temperatures in every cell, and return its parameters as a plain Dataset.

        Parameters
        ----------
        driver
            A daily DataArray or pandas Series, such as the AO index, matched by date. Several
            are a list, a Dataset, or a DataArray with one more dimension.
        model
            "extended"; the paper's "nonlinear", "linear", "arfima" or "ar1"; or the baselines
            "persistence", "climatology" and "trend".
        season
            The target months, such as "DJF" or ``[12, 1, 2]``; by default the whole year.
            "extended" follows the seasons by itself, and always fits the whole year.
        d
            The order of the fractional difference; by default each cell's Hurst exponent less
            0.5, held between -0.45 and 0.45.
        memory
            Days of history in the filter; by default five years, or a quarter of a shorter record.
        guidance
            Past weather forecasts, as in :meth:`forecast`. The model keeps what it learns from
            them, and a forecast learns further from newer runs.
        screen
            "extended" leaves out the days that :meth:`screen` flags, with a warning. False keeps
            them. The other models always use every value.
        **options
            ``harmonics`` (2; "extended" takes up to 6, as the record shows them), and for the
            paper's models ``estimator`` ("least_squares" or "likelihood"), ``drift_degree`` (3),
            ``diffusion_degree`` (4), ``min_lag`` (each cell's lag of strongest correlation) and
            ``max_lag`` (66).

        In a Dataset of two or three variables, "extended" lets each inform the others. A cell
        that cannot be fitted has NaN parameters and a reason in ``status``.

        Examples
        --------
        >>> ds, index = xfrac.tutorial.synthetic(years=12, resolution=10)
        >>> model = ds.tmax.frac.fit(index, "linear", "DJF")
        >>> round(float(model.sigma.mean()), 1)
        1.8
        """
        options |= {"d": d, "memory": memory}
        return fit.fit(
            self._data,
            driver=driver,
            name=model,
            season=season,
            guidance=guidance,
            screen=screen,
            options=options,
        )

    def diagnose(
        self,
        driver: Any = None,
        model: str = "nonlinear",
        season: Months = None,
        *,
        lags: int = 20,
        bins: int = 20,
        seed: int = 0,
        **options: Any,
    ) -> xr.Dataset:
        """Check whether the differenced anomalies z are Markovian, and how well a model fits them.

        Gives z's ``autocorrelation`` and ``partial_autocorrelation`` up to ``lags``; ``hurst`` and
        ``skewness``, each also ``_filtered``; a Chapman-Kolmogorov test; and drift and squared
        diffusion, ``_binned`` and ``_fitted``, in ``bins`` classes of z with equal counts. The
        other arguments are those of :meth:`fit`.
        """
        return diagnose.diagnose(
            self._data,
            driver=driver,
            name=model,
            season=season,
            lags=lags,
            bins=bins,
            seed=seed,
            options=options,
        )

    def forecast(
        self,
        driver: Any = None,
        model: str | xr.Dataset = DEFAULT,
        season: Months = None,
        init: Any = None,
        leads: int = 35,
        members: int = 1000,
        quantiles: Numbers = QUANTILES,
        below: ThresholdList = None,
        above: ThresholdList = None,
        seed: int = 0,
        *,
        windows: WindowList = None,
        spells: int | Sequence[int] | None = None,
        categories: int | None = None,
        edges: Edges = None,
        degree_days: float | None = None,
        base_period: tuple[int, int] | None = None,
        guidance: Guidance = None,
        screen: bool = True,
        **options: Any,
    ) -> xr.Dataset:
        """Forecast temperatures over ``(init, lead)``, in the data's units.

        Parameters
        ----------
        model
            A result of :meth:`fit`, or a name to fit on the data up to the earliest ``init``.
        season
            The months to fit the paper's models on; by default the three centred on the
            forecast days.
        init
            The last observed day, or a list or slice of such days; by default the data's last.
            A cell that ends up to 31 days earlier is forecast from its own ``last_observed``.
        leads, members, seed
            Days ahead, and the size and seed of the ensemble. Linear models need no members.
        quantiles
            Levels for ``quantiles``. Always given are ``ensemble_mean``, ``ensemble_std``,
            ``normal``, ``anomaly`` and, for a cell without a forecast, the reason in ``status``.
        below, above
            Thresholds for ``probability_below`` and ``probability_above``: temperatures, maps of
            them, or percentiles of each cell's climate at that time of year, such as "10%".
        windows
            "weekly", "fortnightly", or pairs of first and last lead. Adds ``window_mean``,
            ``window_std``, ``window_normal``, ``window_anomaly``, ``window_quantiles`` and
            ``window_probability_below`` or ``_above``, all of the window's mean.
        spells
            Lengths in days. Adds ``spell_probability_below`` or ``_above``: the chance of so many
            days in a row past each threshold, inside each window (by default all the leads).
        categories
            3 or 5. Adds ``category_probability``, coldest first, and ``category_edges``: terciles
            or quintiles of the base period's window means, smooth through the year.
        edges
            Temperatures to use as ``category_edges`` instead, in ascending order: a list, or an
            array over ``edge`` and any of ``window``, ``init`` and the cells.
        degree_days
            A base temperature. Adds each window's ``heating_degree_days`` and
            ``cooling_degree_days``, each also with ``_quantiles``.
        base_period
            The first and last year of the normal and the categories; by default the 30 whole
            years before the earliest ``init``, or all that there are. ``base_first_year`` and
            ``base_last_year`` give the years that each cell has.
        guidance
            A weather forecast as :func:`xfrac.open_forecast` gives it, or a list of several
            models: members, one run, or ``ensemble_mean`` and ``ensemble_std``, over ``init`` and
            ``lead`` or ``window``. Each start learns from the runs that have ended by then, if
            any. Adds ``guidance_weight``, ``guidance_bias`` and ``guidance_starts``.
        screen
            As in :meth:`fit`. If the last day is doubtful, the forecast begins from the one before.
        **options
            Further arguments of :meth:`fit`.

        Examples
        --------
        >>> ds, index = xfrac.tutorial.synthetic(years=12, resolution=10)
        >>> forecast = ds.frac.forecast(index, below=-10)
        >>> forecast.probability_below.dims
        ('variable', 'init', 'lead', 'below', 'latitude', 'longitude')
        """
        asked = {
            "quantiles": quantiles,
            "below": below,
            "above": above,
            "windows": windows,
            "spells": spells,
            "categories": categories,
            "edges": edges,
            "degree_days": degree_days,
        }
        return forecast.forecast(
            self._data,
            asked=asked,
            base_period=base_period,
            guidance=guidance,
            screen=screen,
            driver=driver,
            model=model,
            season=season,
            init=init,
            leads=leads,
            members=members,
            seed=seed,
            options=options,
        )

    def ensemble(
        self,
        driver: Any = None,
        model: str | xr.Dataset = DEFAULT,
        season: Months = None,
        init: Any = None,
        leads: int = 35,
        members: int = 1000,
        seed: int = 0,
        *,
        guidance: Guidance = None,
        screen: bool = True,
        **options: Any,
    ) -> Like:
        """The members behind :meth:`forecast`, over ``(init, lead, member)``.

        With "extended", each member follows the residuals of one stretch of history in every cell
        and variable, so it is a map that hangs together. The other models' members are right for
        each cell alone, and not for sums over cells. In every member, tmin ≤ tmean ≤ tmax.
        """
        return forecast.ensemble(
            self._data,
            guidance=guidance,
            screen=screen,
            driver=driver,
            model=model,
            season=season,
            init=init,
            leads=leads,
            members=members,
            seed=seed,
            options=options,
        )

    def hindcast(
        self,
        driver: Any = None,
        models: str | Sequence[str] | None = None,
        season: Months = "DJF",
        protocol: str = "folds",
        leads: int = 35,
        members: int | None = None,
        below: ThresholdList = None,
        above: ThresholdList = None,
        seed: int = 0,
        *,
        fold: int | None = None,
        reference: str = "climatology",
        baseline: str | None = None,
        scores: Sequence[str] = ("crps", "coverage"),
        confidence: float = 0.66,
        windows: WindowList = None,
        categories: int | None = None,
        edges: Edges = None,
        guidance: Guidance = None,
        screen: bool = True,
        **options: Any,
    ) -> xr.Dataset:
        """Forecast from every day of held-out seasons, and score over ``(model, lead)``.

        Parameters
        ----------
        models
            Names; by default all that the driver, or its absence, allows, except "trend".
        protocol
            "folds" pools four folds, each fitted without its test seasons. "forward" trains on
            earlier years only. "paper" is the paper's, which leaks.
        members
            For each start; by default 32 for "extended" and otherwise 64. The scores allow for
            their noise.
        below, above
            Thresholds, as in :meth:`forecast`, for ``brier_skill_below`` and ``_above``.
        fold
            Test only this fold, 0 to 3. Fold 0, the paper's, has 1955, 1959 and so on.
        reference
            What skill is measured against: "climatology" of the training years, "trend" to
            discount the warming, or "normal": the 30 years before each test season.
        baseline
            One of ``models``. Adds ``<skill>_difference`` from it, with intervals.
        scores
            What to compute besides RMSE and Brier skill: "crps", "coverage", "ranks" (the rank
            histogram) and "reliability" (its table for each threshold).
        confidence
            Of the intervals ``<score>_low`` to ``<score>_high``, which resample whole seasons.
            ``skill_horizon`` is the last lead up to which ``mse_skill_low`` stays above 0.01.
        windows, categories, edges
            As in :meth:`forecast`. They add ``window_mse_skill``, ``window_crps_skill`` and
            ``window_correlation``, and ``rpss``, whose reference is the climate's own chances.
        guidance
            Past weather forecasts, which all models but the baselines follow. Only the starts
            that have one are scored, and each learns from the runs that have ended by then.
        screen
            As in :meth:`fit`. If "extended" is among the models, no doubtful day is scored.
        **options
            Further arguments of :meth:`fit`.

        Examples
        --------
        >>> ds, index = xfrac.tutorial.synthetic(years=12, resolution=10)
        >>> cell = ds.tmax.sel(latitude=60, longitude=20)
        >>> skill = cell.frac.hindcast(index, ["persistence", "linear"]).mse_skill
        >>> skill.sel(lead=7).idxmax("model").item()
        'linear'
        """
        return hindcast.hindcast(
            self._data,
            driver=driver,
            names=models,
            season=season,
            protocol=protocol,
            fold=fold,
            leads=leads,
            members=members,
            below=below,
            above=above,
            seed=seed,
            reference=reference,
            baseline=baseline,
            scores=scores,
            confidence=confidence,
            windows=windows,
            categories=categories,
            edges=edges,
            guidance=guidance,
            screen=screen,
            options=options,
        )

    def outlook(
        self,
        driver: Any = None,
        *,
        guidance: Guidance | str = None,
        init: Any = None,
        name: str | None = None,
        below: float = 0,
        above: float = 30,
        fahrenheit: bool = False,
        screen: bool = True,
    ) -> "Outlook":
        """A page about the coming five weeks at one place, for a reader who is no scientist.

        The data holds any of ``tmax``, ``tmin`` and ``tmean``, with their units. The page shows
        itself in a notebook; ``to_html`` saves it, and ``to_dict`` gives its numbers.

        Parameters
        ----------
        driver, screen
            As in :meth:`forecast`.
        guidance
            As in :meth:`forecast`; or "ecmwf", to fetch it for the data's latitude and longitude.
        init
            The day to start from; by default the record's last, or that of a newer run.
        name
            The title; by default the station's name or the position.
        below, above
            A cold night and a hot day, in degC whatever the data's units.
        fahrenheit
            Whether the page opens and prints in degF.

        Examples
        --------
        >>> ds, index = xfrac.tutorial.synthetic(years=12, resolution=10)
        >>> page = ds.sel(latitude=60, longitude=20).frac.outlook(index)
        >>> [week["number"] for week in page.to_dict()["weeks"]]
        [1, 2, 3, 4, 5]
        """
        from .outlook import page, subject

        gathered = subject.gather(
            self._data, driver=driver, guidance=guidance, init=init, name=name, screen=screen
        )
        return page.make(gathered, below=below, above=above, fahrenheit=fahrenheit)

    def plot_map(self, name: str | None = None, **keywords: Any) -> Any:
        """Map any result; see :func:`xfrac.plot.plot_map` for the keywords."""
        from .plot import plot_map

        return plot_map(self._given, name, **keywords)


@xr.register_dataarray_accessor("causal")
@xr.register_dataset_accessor("causal")
class CausalAccessor(_Accessor[Like]):
    """Lagged dependence of anomalies on a driver, which does not by itself prove cause.

    ``season`` selects the target day, and a positive lag means that the driver leads. Several
    drivers give one more dimension, ``driver``.
    """

    def correlation(self, driver: Any, lags: int | Sequence[int], season: Months = None) -> Like:
        """Pearson's correlation at each lag, over the pairs of days that both series have.

        Examples
        --------
        >>> ds, index = xfrac.tutorial.synthetic(years=12, resolution=10)
        >>> r = ds.tmax.frac.anomalies().causal.correlation(index, [2, 30], "DJF")
        >>> int(r.sel(latitude=60, longitude=20).idxmax("lag"))
        2
        """
        return causal.dependence(self._data, driver, lags, season, "correlation")

    def mutual_information(
        self,
        driver: Any,
        lags: int | Sequence[int],
        season: Months = None,
        k: float = causal.NEIGHBOURS,
        backend: str = "numba",
        *,
        seed: int = 0,
    ) -> Like:
        """Kraskov's mutual information at each lag, in nats.

        ``k`` is the number of neighbours, or below 1 their share of the pairs. ``seed`` fixes the
        noise that breaks ties. ``backend="pyunicorn"`` is the paper's, and far slower.
        """
        return causal.dependence(
            self._data, driver, lags, season, "mutual_information", k, seed, backend
        )

    def partial_correlation(
        self, driver: Any, lags: int | Sequence[int], season: Months = None, *, past: int = 3
    ) -> Like:
        """The correlation that is left given the target's own ``past`` days.

        Shared persistence alone makes two series correlate at many lags; it leaves none here.
        """
        return causal.partial_correlation(self._data, driver, lags, season, past)

    def best_lag(
        self,
        driver: Any,
        lags: int | Sequence[int] = range(36),
        season: Months = None,
        measure: str = "correlation",
        *,
        k: float = causal.NEIGHBOURS,
        seed: int = 0,
    ) -> Like:
        """The one of ``lags`` at which ``measure`` is largest in size; the shortest in a tie."""
        return causal.best_lag(self._data, driver, lags, season, measure, k, seed)

    def significance(
        self,
        driver: Any,
        lags: int | Sequence[int],
        season: Months = None,
        measure: str = "correlation",
        *,
        alpha: float = 0.05,
        permutations: int = 999,
        k: float = causal.NEIGHBOURS,
        seed: int = 0,
    ) -> xr.Dataset:
        """Test "correlation" or "mutual_information" by swapping whole seasons of the driver.

        Gives ``value``, ``p_value`` and ``significant``. The last holds the false discovery rate
        to ``alpha`` over each map, that is for each lag, driver and variable apart.
        """
        return significance.significance(
            self._data, driver, lags, season, measure, alpha, permutations, k, seed
        )
