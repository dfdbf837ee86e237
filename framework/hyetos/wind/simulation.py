"""The task `wind.simulate`."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Annotated, Any

import numpy as np
import xarray as xr
from pydantic import Field

from hyetos.kernels.types import Floats
from hyetos.tasks import task
from hyetos.wind import model as m
from hyetos.wind.embedding import TOLERANCE, Embedding, Factor
from hyetos.wind.realizations import map_realizations


def _draw(factor: Factor, numbers: range, *, names: Sequence[str], seed: int) -> Mapping[str, Floats]:
    return dict(zip(names, factor.draw_many(seed, numbers), strict=True))


def _plan(options: Mapping[str, Any]) -> tuple[list[str], Embedding]:
    potentials = m.Parameters.among(options, checked=True).potentials()
    spacing = options["spacing"][0], options["spacing"][-1]
    shape = options["shape"][0], options["shape"][-1]
    chosen = m.choose(options["variables"], potentials.nu, spacing if options["derivatives"] == "cell" else None)
    return list(chosen), Embedding.plan(potentials, list(chosen.values()), shape, spacing, options["tolerance"])


def _check(options: Any) -> None:
    nu = m.Parameters.among(options, checked=True).potentials().nu
    m.choose(options.variables, nu, (1, 1) if options.derivatives == "cell" else None)


@task("wind.simulate", check=_check)
def simulate(
    *,
    shape: Annotated[
        Sequence[Annotated[int, Field(ge=1, le=10**6)]],
        Field(min_length=1, max_length=2, description="Grid points along y and x."),
    ] = (128, 128),
    nu: m.Nu = m.DEFAULT.nu,
    r1: m.R1 = m.DEFAULT.r1,
    r2: m.R2 = m.DEFAULT.r2,
    theta: m.Theta = m.DEFAULT.theta,
    sigma_psi: m.SigmaPsi = m.DEFAULT.sigma_psi,
    sigma_chi: m.SigmaChi = m.DEFAULT.sigma_chi,
    rho: m.Rho = m.DEFAULT.rho,
    realizations: Annotated[int, Field(ge=1, le=10**7, description="How many independent fields.")] = 1,
    seed: m.Seed = 0,
    variables: m.Variables = None,
    spacing: Annotated[
        Sequence[Annotated[float, Field(ge=1e-30, le=1e30)]],
        Field(min_length=1, max_length=2, description="Grid step in metres: one number, or along y and x."),
    ] = (1.0,),
    derivatives: m.Derivatives = "point",
    model: m.Model = m.DEFAULT.model,
    length_ratio: m.LengthRatio = m.DEFAULT.length_ratio,
    tolerance: m.Tolerance = TOLERANCE,
) -> xr.Dataset:
    """Random wind fields with their potentials, vorticity and divergence.

    Streamfunction psi and velocity potential chi are correlated Matérn fields (Hewer 2018, Eq. 10), and
    `u = -∂ψ/∂y + ∂χ/∂x`, `v = ∂ψ/∂x + ∂χ/∂y`. The variables are drawn together by circulant embedding of their joint
    covariance; the attribute `embedding_error` bounds the error of any correlation. Realization k does not depend on
    the number of realizations or on the cluster, but it does on the choice of variables.
    """
    names, embedding = _plan(locals())
    layout = dict.fromkeys(names, (embedding.shape, np.float64))
    arrays = map_realizations(partial(_draw, names=names, seed=seed), embedding, realizations, layout)
    coords: dict[str, Any] = {"realization": ("realization", np.arange(realizations), {"standard_name": "realization"})}
    for axis, size, step in zip("yx", embedding.shape, embedding.spacing, strict=True):
        coords[axis] = (axis, np.arange(size) * step, {"axis": axis.upper(), "units": "m"})
    fields = {name: (("realization", "y", "x"), arrays[name], m.ATTRS[name]) for name in names}
    return xr.Dataset(fields, coords, embedding.attrs)
