"""The short tables that commands print."""

import pandas as pd
import xarray as xr

_LEADS = 1, 3, 7, 14, 21, 28


def _shown(result: xr.Dataset) -> list[int]:
    last = int(result["lead"].max())
    return [lead for lead in _LEADS if lead < last] + [last]


def _by_row(values: xr.DataArray, *kept: str) -> tuple[xr.DataArray, str]:
    """Averaged over all cells, with a remark that says so."""
    cells = [dim for dim in values.dims if dim not in kept]
    count = values.size // values.isel(dict.fromkeys(cells, 0)).size
    mean = (
        values.mean(cells).transpose(*kept, missing_dims="ignore").compute(scheduler="synchronous")
    )
    return mean, f", mean of {count:,} places" if count > 1 else ""


def _text(table: pd.DataFrame) -> str:
    return table.to_string(float_format="{:.2f}".format, na_rep="-")


def hindcast(result: xr.Dataset) -> str:
    skill, remark = _by_row(
        result["mse_skill"].sel(lead=_shown(result)), "variable", "model", "lead"
    )
    table = skill.to_series().unstack("lead", sort=False)
    horizon = _by_row(result["horizon"], "variable", "model")[0].to_series()
    last = int(result["lead"].max())
    table["horizon"] = horizon.map(
        lambda days: f"{days:.0f}{'+' * (days == last)}" if days == days else "-"
    )
    told = result.attrs
    return (
        f"MSE skill against {told['reference']} by lead, and horizon, in days "
        f"({told['season']}, protocol {told['protocol']}{remark})\n{_text(table)}\n"
        "A horizon counts any gain, however small, so judge by the skill."
    )


def forecast(result: xr.Dataset) -> str:
    latest = result[["ensemble_mean", "ensemble_std"]].isel(init=-1).sel(lead=_shown(result))
    values, remark = _by_row(
        latest.to_dataarray("of").reset_coords(drop=True), "variable", "of", "lead"
    )
    table = values.to_series().unstack("lead", sort=False).rename_axis([None, None])
    return (
        f"Forecast in degC by lead in days, from {str(latest['init'].values)[:10]} "
        f"({result.attrs['model']}{remark})\n{_text(table)}"
    )
