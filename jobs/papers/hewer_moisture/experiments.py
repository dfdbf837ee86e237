"""The simulation studies of the chapter, each as a small Dataset."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import xarray as xr
from scipy import integrate, stats

from hyetos import moisture, wind

TWO_MODELS = ("gaussian", "lognormal")


def along(dim: str, values: Sequence[Any], make: Callable[[Any], Any]) -> Any:
    return xr.concat([make(value) for value in values], dim).assign_coords({dim: list(values)})


def shapes(samples: np.ndarray) -> xr.DataArray:
    """The GPD shape of the top 5 % of each row."""
    rain = xr.DataArray(np.maximum(samples, 0), dims=("replicate", "sample"))
    return moisture.tails(rain, probabilities=[0.95], maxima_of=[1])["gpd_shape"].isel(area=0, drop=True)


def table(summary: xr.Dataset) -> xr.Dataset:
    """Wet share, 0.99 quantile and three GPD shapes, from 2 million point values and from cells of the fields."""

    def row(values: xr.Dataset) -> xr.DataArray:
        squared = values.assign({name: values[name] ** 2 for name in ("pr", "window_mean") if name in values})
        of_all = moisture.tails(values, probabilities=[0.99]).squeeze("probability", drop=True)
        columns = {
            "wet share": of_all["wet_share"],
            "0.99 quantile": of_all["areal_quantile"],
            "shape, top 5 % of all": of_all["gpd_shape"],
            "of wet": moisture.tails(values, tail_of="wet")["gpd_shape"],
            "of wet, squared": moisture.tails(squared, tail_of="wet")["gpd_shape"],
        }
        return along("statistic", list(columns), lambda name: columns[name].isel(area=0, drop=True).compute())

    cells = summary[["window_mean", "negative_amounts", "n"]].isel(window=summary["window_side"].values == 1).compute()
    models = summary["model"].values.tolist()
    points = along("model", models, lambda model: row(moisture.sample(model=model, size=2_000_000).compute()))
    return xr.Dataset({"points": points, "fields": row(cells).assign_coords(model=models)})


def correlation(replicates: int) -> xr.Dataset:
    """Fig. 3.2: samples of 10,000 wet values against the correlation of humidity and velocity potential."""

    def events(values: np.ndarray) -> xr.DataArray:
        return shapes(values[values > 0][: replicates * 10_000].reshape(replicates, 10_000))

    def study(model: str, rho: float) -> xr.DataArray:
        return events(moisture.sample(model=model, rho_chi_q=rho, size=replicates * 100_000)["pr"].values)

    rhos = (-0.999, -0.5, 0.0, 0.25, 0.5, 0.75, 0.999)
    normals = np.random.default_rng(0).standard_normal((2, replicates * 25_000))
    return xr.Dataset(
        {
            "gpd_shape": along("model", TWO_MODELS, lambda model: along("rho", rhos, lambda rho: study(model, rho))),
            "two_normals": events(normals[0] * normals[1]),
        }
    )


def products(replicates: int) -> xr.Dataset:
    """Fig. 3.4: X Y and X exp(Y) against the correlation of the standard normal X and Y."""
    x, z = np.random.default_rng(1).standard_normal((2, replicates, 100_000))

    def study(rho: float) -> xr.Dataset:
        y = rho * x + np.sqrt(1 - rho**2) * z
        return xr.Dataset({"gaussian": shapes(x * y), "lognormal": shapes(x * np.exp(y))})

    return along("rho", (0.0, 0.25, 0.5, 0.75, 1.0), study)


def rotation(replicates: int) -> xr.Dataset:
    """Fig. 3.5: from divergent to rotational flow, with the standard deviations r and 1 - r of its caption.

    The threshold only shifts the tail. It is 0 here, since otherwise the log-normal model rains in under 5 % of the
    values from r = 0.8 on.
    """
    ratios = (0.0, 0.2, 0.4, 0.6, 0.7, 0.75, 0.8, 0.85, 0.9, 0.95, 1.0)

    def batch(model: str, seed: int, count: int) -> xr.DataArray:
        """Wind and divergence at a point are independent, so one draw, rescaled, serves every r."""
        terms = ["advection_term", "divergence_term"]
        drawn = moisture.sample(model=model, size=count * 100_000, seed=seed, variables=terms).compute()
        advection, divergence = (drawn[name].values.reshape(count, -1) for name in terms)
        return along("r", ratios, lambda r: shapes(np.hypot(r, 1 - r) / 2**0.5 * advection + (1 - r) * divergence))

    def study(model: str) -> xr.DataArray:
        starts = range(0, replicates, 40)
        return xr.concat([batch(model, start, min(replicates - start, 40)) for start in starts], "replicate")

    return along("model", TWO_MODELS, study).to_dataset()


def bootstrap(summary: xr.Dataset, replicates: int) -> xr.Dataset:
    """Fig. 3.9: samples of 10,000 window means, or as many as there are fields, drawn from all of one size."""
    means, random = summary["window_mean"].transpose("model", ...).compute(), np.random.default_rng(2)
    sides, size = np.unique(means["window_side"]), (replicates, min(means.sizes["realization"], 10_000))
    found = [
        [shapes(random.choice(model.isel(window=model["window_side"] == side).values.ravel(), size)) for side in sides]
        for model in means
    ]
    coords = {"model": summary["model"].values.tolist(), "side": sides}
    return xr.Dataset({"gpd_shape": (("model", "side", "replicate"), np.array(found))}, coords)


def exact_coefficient(n: float, distance: float) -> float:
    """What `limit` estimates, by quadrature, so that n can be far beyond any simulation."""
    single, rho = -np.expm1(-1 / n), np.exp(-distance * moisture.normalizing_sequences(n, alpha=1)[1])
    level, spread = stats.norm.isf(single / 2), np.sqrt(1 - rho**2)

    def both(x: float) -> float:
        beyond = stats.norm.sf((level - rho * x) / spread) + stats.norm.sf((level + rho * x) / spread)
        return 2 * stats.norm.pdf(x) / single * beyond

    return -n * np.log1p(-single * (2 - integrate.quad(both, level, level + 10)[0]))


def limit(fields: int) -> xr.Dataset:
    """Theorem 12: the extremal coefficient of the maxima of n χ² fields, at distances counted in units of s_n.

    The Gaussian fields have the correlation exp(-h), so that alpha = 1 as for the divergence at ν = 2.5.
    """
    places = np.array([0.0, 1.0, 4.0, 16.0])

    def study(n: int) -> xr.Dataset:
        lags = moisture.normalizing_sequences(n, alpha=1)[1] * (places[:, None] - places)
        root = np.linalg.cholesky(wind.covariance(lags, nu=0.5, r1=1, variables=["psi"]).values[..., 0, 0])
        squares = (root @ np.random.default_rng(n).standard_normal((places.size, fields))).astype(np.float32) ** 2
        pairs = [xr.DataArray(squares[[0, k], None], dims=("x", "y", "realization")) for k in range(1, places.size)]
        found = [moisture.tails(pair, maxima_of=[n]).isel(n=0, distance=0, drop=True) for pair in pairs]
        names = [f"extremal_coefficient{end}" for end in ("", "_lower", "_upper")]
        return xr.concat([one[names] for one in found], "distance").assign_coords(distance=places[1:]).drop_attrs()

    result = along("n", (3, 10, 100, 1000), study)
    powers = [0.5, 0.75, 1, 1.5, 2, 3, 4, 6, 10, 30, 100]
    exact = [[exact_coefficient(10.0**power, distance) for distance in places[1:]] for power in powers]
    result["exact"] = xr.DataArray(exact, {"log10_n": powers, "distance": places[1:]})
    return result.assign(brown_resnick=("distance", moisture.husler_reiss_coefficient(2 * places[1:])))
