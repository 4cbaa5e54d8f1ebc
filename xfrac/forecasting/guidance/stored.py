"""A calibration as variables of a fitted model.

They lie along ``guidance_lead``, which has the spans of one weather model after those of another.
Only the counts and the sums are read back; the coefficients are there for people to look at.
"""

import numpy as np

from ...core import attrs
from ...core.apply import Array, Arrays, Output
from ..models.base import Layout, Source
from . import bias, format_2, spread, weights
from .estimator import TERMS, Estimator, Learnt
from .regression import Sums
from .runs import Runs

REGRESSIONS = "bias", "weights", "spread"
READ_BACK = "guidance_starts", *(f"guidance_{name}_sums" for name in REGRESSIONS)


def layout(source: Source, spans: int) -> Layout:
    """Describe the variables, for data with the attributes ``source``."""

    def by_span(described: attrs.Attrs, dtype: type = np.float32, **dims: int) -> Output:
        return Output(described, {"guidance_lead": spans} | dims, dtype)

    variables = {
        "guidance_starts": by_span(attrs.plain("past runs that calibrated the lead"), np.int32),
        "guidance_bias": by_span(
            attrs.difference(source, "bias of the guidance: mean, cos 1, sin 1, cos 2, sin 2"),
            bias_term=bias.WAVES,
        ),
        "guidance_weights": by_span(
            attrs.plain(f"weights of: {'; '.join(weights.PRIOR_STD)}"),
            weight_term=len(weights.PRIOR_STD),
        ),
        "guidance_spread": by_span(
            attrs.plain(f"coefficients of the spread: {'; '.join(spread.PRIOR_STD)}"),
            spread_term=len(spread.PRIOR_STD),
        ),
        "guidance_typical": by_span(
            {"long_name": "mean variance of the guidance, and of the model"}, variance_of=2
        ),
    }
    for name in REGRESSIONS:
        pairs = {f"{name}_pair": TERMS[name] * (TERMS[name] + 1) // 2}
        described = {"long_name": f"sums of products, from which the {name} can go on learning"}
        variables[f"guidance_{name}_sums"] = by_span(described, np.float32, **pairs)
    return variables


def _packed(symmetric: Array) -> Array:
    rows, columns = np.tril_indices(symmetric.shape[-1])
    return np.asarray(symmetric[..., rows, columns])


def _unpacked(packed: Array, size: int) -> Array:
    rows, columns = np.tril_indices(size)
    symmetric = np.empty((*packed.shape[:-1], size, size))
    symmetric[..., rows, columns] = packed
    symmetric[..., columns, rows] = packed
    return symmetric


def variables(estimator: Estimator, day: int, degree: float) -> Arrays:
    """Give the variables of ``layout`` for one weather model, as learnt by ``day``."""
    spans = estimator.spans
    learnt = estimator.learnt_by(day)
    sums = {name: Sums(getattr(learnt, name)[:, None]) for name in REGRESSIONS}
    run_weights = weights.estimate(sums["weights"], spans, estimator.latest_prior_weight)
    useful_weights = run_weights.usefulness[..., None] * run_weights.coefficients
    return {
        "guidance_starts": learnt.count[..., 0, 0],
        "guidance_bias": degree * bias.estimate(sums["bias"], spans).coefficients[:, 0],
        "guidance_weights": useful_weights[:, 0],
        "guidance_spread": spread.estimate(sums["spread"], spans)[:, 0],
        "guidance_typical": degree**2 * estimator.mean_variances,
        **{f"guidance_{name}_sums": _packed(getattr(learnt, name)) for name in REGRESSIONS},
    }


def blank(cells: int, spans: int) -> Arrays:
    """Give the variables of ``layout`` for a variable that a weather model lacks."""
    outputs = layout({}, spans)
    return {name: np.zeros((cells, *output.dims.values())) for name, output in outputs.items()}


def learnt(runs: Runs) -> Learnt:
    """Give the sums that learning starts from. They are zero without a stored calibration."""
    stored = {name: np.nan_to_num(values.astype(float)) for name, values in runs.stored.items()}
    if not stored:
        return Learnt.nothing(len(runs.mean), len(runs.model.spans))
    if "guidance_bias_sums" not in stored:
        return format_2.learnt(stored, runs.model)
    sums = {name: _unpacked(stored[f"guidance_{name}_sums"], TERMS[name]) for name in REGRESSIONS}
    return Learnt(count=stored["guidance_starts"][..., None, None], first_guess=None, **sums)
