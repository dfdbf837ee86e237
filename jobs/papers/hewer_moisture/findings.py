"""The numbers to set beside the chapter's findings."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from hyetos import moisture


def return_periods(size: int) -> pd.Series:
    """Of the Gaussian model's 100-year value, with every model standardized and 365 independent values a year."""
    samples = {}
    for model in ("gaussian", "student", "lognormal"):
        values = moisture.sample(model=model, size=size)["pr"].values
        samples[model] = (values - values.mean()) / values.std()
    level = np.quantile(samples["gaussian"], 1 - 1 / 36500)
    return pd.Series({model: 1 / (365 * np.mean(values > level)) for model, values in samples.items()})


def divergence_shares() -> pd.Series:
    """The divergence term's part in the moisture convergence behind the top 1 % of the rain."""
    shares = {}
    for model in ("gaussian", "lognormal"):
        values = moisture.sample(model=model, size=2_000_000, variables=["advection_term", "divergence_term"]).compute()
        top = values.isel(sample=(values["pr"] > values["pr"].quantile(0.99)).values).sum()
        shares[model] = float(top["divergence_term"] / (top["divergence_term"] + top["advection_term"]))
    return pd.Series(shares)


def text(results: Mapping[str, xr.Dataset], size: int) -> str:
    tails = results["tails"].swap_dims(area="side")
    quantile, largest = tails["areal_quantile"], tails["areal_maximum"].sel(n=1000) * tails["area"]
    growth = np.log(largest).diff("side") / np.log(tails["area"]).diff("side")
    limit = results["limit"]
    names = ("stretched_exponential", "lognormal", "student")
    parts = {
        "From point samples": results["table"]["points"].transpose("model", ...),
        "From whole fields": results["table"]["fields"].transpose("model", ...),
        "Fig. 3.1, n = 1000": pd.Series({name: moisture.preasymptotic_shape(name, 1000) for name in names}),
        "Fig. 3.2, median shape": results["correlation"]["gpd_shape"].median("replicate"),
        "Fig. 3.2, two normal values": results["correlation"]["two_normals"].median().expand_dims(median=["shape"]),
        "Fig. 3.4, median shape": results["products"].median("replicate").to_dataarray("product"),
        "Fig. 3.5, median shape": results["rotation"]["gpd_shape"].median("replicate"),
        "Share of the divergence term in the top 1 %": divergence_shares(),
        "Return period in years of the Gaussian model's 100-year value": return_periods(size),
        **{f"Fig. 3.7, {p} quantile": quantile.sel(probability=p).T for p in (0.75, 0.85, 0.99, 0.999)},
        **{f"Fig. 3.9, gpd_shape{end}": tails[f"gpd_shape{end}"].T for end in ("", "_lower", "_upper")},
        "Fig. 3.11, exponent of the area up to this side": growth.T,
        **{
            f"Fig. 3.13, extremal coefficient of the {model} model": tails["extremal_coefficient"].sel(model=model)[1:]
            for model in ("gaussian", "student")
        },
        "Theorem 12, extremal coefficient against the distance in s_n": limit["extremal_coefficient"],
        "Theorem 12, by quadrature": limit["exact"],
        "Theorem 12, the Brown-Resnick limit": limit["brown_resnick"],
    }
    tables = {title: part.to_pandas() if isinstance(part, xr.DataArray) else part for title, part in parts.items()}
    return "\n".join(f"{title}\n{table.astype(float).round(3).to_string()}\n" for title, table in tables.items())
