"""The chapter's figures. Areas are in the thesis's unit, in which the grid points are 4 apart and b is 1/40."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from hyetos import moisture

COLORS = {"gaussian": "black", "lognormal": "C0", "student": "C3", "spatial_student": "C2"}


def panels(rows: int, columns: int, width: float = 4.2) -> tuple[Figure, Any]:
    figure = Figure(figsize=(width * columns, 3.5 * rows), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False).ravel()


def boxes(axes: Any, shapes: list[np.ndarray], labels: Any, **titles: str) -> None:
    axes.boxplot([values[np.isfinite(values)] for values in shapes], tick_labels=labels, flierprops={"markersize": 2})
    axes.set(ylabel="GPD shape", **titles)
    axes.grid(axis="y", alpha=0.3)


def boxes_along(axes: Any, shapes: xr.DataArray, dim: str, **titles: str) -> None:
    boxes(axes, list(shapes.transpose(dim, "replicate").values), [f"{x:g}" for x in shapes[dim].values], **titles)


def maps(fields: Mapping[str, xr.DataArray]) -> Figure:
    figure, grid = panels(2, 2)
    for axes, (title, field) in zip(grid, fields.items(), strict=True):
        colors = "viridis" if "humidity" in title else "Blues"
        figure.colorbar(axes.imshow(field.values, origin="lower", extent=(0, 500, 0, 500), cmap=colors))
        axes.set_title(title)
    return figure


def preasymptotic() -> Figure:
    figure, (axes,) = panels(1, 1, 6)
    n = np.geomspace(10, 1e6, 200)
    for name, color in (("stretched_exponential", "C0"), ("lognormal", "black"), ("student", "C3")):
        axes.semilogx(n, moisture.preasymptotic_shape(name, n), color=color, label=name)
    axes.axhline(0, color="black", linewidth=0.6)
    axes.axhline(1 / 6, color="C3", linewidth=0.6)
    axes.set(xlabel="n", ylabel="shape of the maximum of n values")
    axes.legend()
    return figure


def correlation(study: xr.Dataset) -> Figure:
    figure, (left, right) = panels(1, 2, 5)
    gaussian = [*study["gpd_shape"].sel(model="gaussian").values, study["two_normals"].values]
    boxes(left, gaussian, [*(f"{rho:g}" for rho in study["rho"].values), "N"], title="gaussian", xlabel="rho_chi_q")
    boxes_along(right, study["gpd_shape"].sel(model="lognormal"), "rho", title="lognormal", xlabel="rho_chi_q")
    return figure


def products(study: xr.Dataset) -> Figure:
    figure, grid = panels(1, 2)
    for axes, name, title in zip(grid, ("gaussian", "lognormal"), ("X Y", "X exp(Y)"), strict=True):
        boxes_along(axes, study[name], "rho", title=title, xlabel="correlation of X and Y")
    grid[0].axhline(0, color="black", linewidth=0.6)
    return figure


def by_model(study: xr.Dataset, dim: str, xlabel: str) -> Figure:
    figure, grid = panels(study.sizes["model"] // 2, 2, 5.2)
    for axes, model in zip(grid, study["model"].values, strict=True):
        boxes_along(axes, study["gpd_shape"].sel(model=model), dim, title=model, xlabel=xlabel)
    return figure


def fields() -> Figure:
    shown = {}
    for model in ("gaussian", "lognormal"):
        field = moisture.simulate(model=model, variables=["humidity"]).isel(realization=0).compute()
        shown |= {f"{model}: rain": field["pr"], f"{model}: humidity": field["humidity"]}
    return maps(shown)


def quantiles(tails: xr.Dataset) -> Figure:
    figure, grid = panels(2, 3)
    area, curves = 16 * tails["side"] ** 2, tails["areal_quantile"].where(tails["areal_quantile"] > 0)
    for axes, model in zip(grid, ("gaussian", "lognormal", "student"), strict=False):
        for probability in tails["probability"].values[::-1]:
            axes.loglog(area, curves.sel(model=model, probability=probability), label=f"{probability:g}")
        axes.set_title(model)
    for axes, probability in zip(grid[3:], (0.75, 0.85, 0.99), strict=True):
        for model, color in COLORS.items():
            axes.loglog(area, curves.sel(model=model, probability=probability), color=color, label=model)
        axes.set_title(f"{probability} quantile")
    for axes in grid:
        axes.set(xlabel="area", ylabel="mean rain")
    grid[0].legend(fontsize=7, ncols=2)
    grid[3].legend(fontsize=8)
    return figure


def maxima(tails: xr.Dataset) -> Figure:
    """The upper limit for 1000 fields takes 20,000 of them, so the quick size shows maxima of 100."""
    figure, grid = panels(1, 3)
    n = 1000 if tails["areal_maximum_upper"].sel(n=1000).notnull().all() else 100
    area = 16 * tails["side"].values ** 2
    for axes, model in zip(grid, ("gaussian", "lognormal", "student"), strict=True):
        totals = [area * tails[f"areal_maximum{end}"].sel(model=model, n=n).values for end in ("", "_lower", "_upper")]
        axes.loglog(area, totals[0], "k.")
        axes.vlines(area, totals[1], totals[2], color="black")
        axes.plot(area, area * totals[0][-1] / area[-1], color="C3", linewidth=0.8)
        axes.set(title=model, xlabel="area", ylabel=f"largest total in {n} fields")
    return figure


def limit(study: xr.Dataset) -> Figure:
    figure, (axes,) = panels(1, 1, 6)
    for k, distance in enumerate(study["distance"].values):
        at = study.sel(distance=distance)
        axes.semilogx(at["log10_n"], at["exact"], color=f"C{k}", label=f"{distance:g} s_n apart")
        axes.plot(np.log10(at["n"]), at["extremal_coefficient"], "o", color=f"C{k}")
        axes.axhline(at["brown_resnick"], color=f"C{k}", linestyle="--")
    axes.set(xlabel="log10 n", ylabel="extremal coefficient of n χ² fields")
    axes.set_title("dots: simulated; lines: exact; dashed: Brown-Resnick")
    axes.legend()
    return figure


def draw(results: Mapping[str, xr.Dataset]) -> Iterator[tuple[str, Figure]]:
    pointwise = results["tails"]["pointwise_maximum"].sel(model="gaussian")
    yield "fig_3_01", preasymptotic()
    yield "fig_3_02", correlation(results["correlation"])
    yield "fig_3_04", products(results["products"])
    yield "fig_3_05", by_model(results["rotation"], "r", "r")
    yield "fig_3_06", fields()
    yield "fig_3_07", quantiles(results["tails"])
    yield "fig_3_09", by_model(results["bootstrap"], "side", "side of the window in grid points")
    yield "fig_3_11", maxima(results["tails"])
    yield "fig_3_13", maps({f"n = {n}": pointwise.sel(n=n) for n in pointwise["n"].values})
    yield "theorem_12", limit(results["limit"])
