"""Kriging a whole grid, gaps allowed, by conjugate gradients.

The covariance matrix is never formed: FFTs multiply by it. The preconditioner is Vecchia's approximation of its
inverse, in which each value is regressed on the nearest ones before it. Unlike a circulant inverse, that is right at
edges and gaps, where smooth fields would otherwise need thousands of iterations. Going row by row is cheapest; where
that converges slowly, as for very smooth fields with noise or wide gaps, it goes from coarse to fine instead.
"""

import math
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from scipy import fft

from hyetos.compute.streams import generator
from hyetos.errors import InputError
from hyetos.fields.embedding import Correlations, Embedding, Factor
from hyetos.fields.nearby import JITTER, Pair, Whitener
from hyetos.fields.potentials import Potentials
from hyetos.fields.problem import Problem
from hyetos.fields.pyramid import Pyramid
from hyetos.fields.surface import Mixture
from hyetos.kernels.types import Floats

_ITERATIONS = 2000
_PATIENCE = 80  # iterations with the cheaper preconditioner
_FACTOR_BYTES = 2**29
_WORKING_FIELDS = 100  # measured: of the iteration, its transforms and its preconditioners
_LARGEST_TORUS = 12  # times the grid: beyond, plane waves are quicker
_TIGHT, _LOOSE = 1e-16, 1e-9  # squared residuals, relative to the data's, once both are whitened
_WITH_TREND = 1e-9, 1e-6  # the same for a model that was fitted with a nugget, and so need not reproduce the data


class _Convolution:
    """Multiplies weights at the grid points by their covariance with some variables there."""

    def __init__(
        self,
        potentials: Potentials,
        wanted: Mixture,
        observed: Mixture,
        shape: Sequence[int],
        steps: tuple[float, float],
    ):
        self.wanted = wanted
        self.observed = observed
        variables = wanted.bases
        reach = Correlations(potentials, (*variables, *observed.bases), steps).reach(1e-16)
        reach_y, reach_x = (min(size - 1, far) for size, far in zip(shape, reach, strict=True))
        self.shape = shape
        self.torus = fft.next_fast_len(shape[0] + reach_y), fft.next_fast_len(shape[1] + reach_x, real=True)
        rows = np.arange(-reach_y, reach_y + 1)[:, None]
        columns = np.arange(-reach_x, reach_x + 1)
        self.spectra = np.empty((len(variables), len(observed.bases), self.torus[0], self.torus[1] // 2 + 1), complex)
        kernels = np.zeros((len(variables), *self.torus))
        for j, source in enumerate(observed.bases):
            kernels[:, rows, columns] = potentials.covariance([source], columns * steps[1], rows * steps[0], variables)[
                0
            ]
            self.spectra[:, j] = fft.rfft2(kernels, workers=1)

    def __call__(self, weights: Floats) -> Floats:
        weights = self.observed.spread(weights)
        waves = fft.fft(fft.rfft(weights, self.torus[1], workers=1), self.torus[0], axis=1, workers=1)
        out = np.empty((len(self.spectra), *self.shape))
        for field, spectra in zip(out, self.spectra, strict=True):
            total = spectra[0] * waves[0]
            for spectrum, wave in zip(spectra[1:], waves[1:], strict=True):
                total += spectrum * wave
            lines = fft.ifft(total, axis=0, overwrite_x=True, workers=1)[: self.shape[0]]
            field[...] = fft.irfft(lines, self.torus[1], workers=1)[:, : self.shape[1]]
        return self.wanted.mix(out)


def _dot(first: Floats, second: Floats) -> float:
    return float(np.einsum("ijk,ijk", first, second))


def working_bytes(cells: int, observed: int, wanted: int, *, random: bool) -> int:
    """What a `Lattice` holds for so many variables, if its torus is twice the grid. A longer range needs more."""
    torus = 2 * cells
    spectra = 8 * torus * observed * (observed + wanted)
    factor = min(4 * torus * (observed + wanted) ** 2, _FACTOR_BYTES) if random else 0
    return spectra + 8 * cells * observed * _WORKING_FIELDS + factor * 3 // 2  # with what the factor is made from


class Lattice:
    """`values[variable, y, x]` is NaN where nothing was observed. `steps` are negative where an axis runs backwards."""

    def __init__(
        self, problem: Problem, values: Floats, places: Pair, steps: tuple[float, float], random: bool
    ) -> None:
        self.problem = problem
        self.places = places
        self.steps = steps
        self.tight, self.loose = _WITH_TREND if problem.trend and all(problem.noise) else (_TIGHT, _LOOSE)
        self.seen = np.isfinite(values)
        self.noise = np.array(problem.noise)[:, None, None] + JITTER
        self.observed = problem.observed.at(*places)
        self.wanted = problem.wanted.at(*places)
        shape = values.shape[1:]
        self.own = _Convolution(problem.potentials, self.observed, self.observed, shape, steps)
        self.cross = _Convolution(problem.potentials, self.wanted, self.observed, shape, steps)
        self.whitener = Whitener(problem, self.seen, places, steps)
        if problem.trend:
            self.design = problem.trend.design(self.observed, *places) * self.seen
            self.wanted_design = problem.trend.design(self.wanted, *places)
        weights, trend = self._fit(values, self.whitener, _PATIENCE)
        if np.isnan(weights).any():
            weights, trend = self._fit(values, Pyramid(problem, self.seen, places, steps), _ITERATIONS)
        self.weights = weights
        self.misfit = _dot(weights, self.departures) / int(self.seen.sum())
        self.estimates = self.cross(weights) + trend
        self.factor: Factor | None = None
        if random and math.isfinite(self.misfit):
            with suppress(InputError):  # a very long range: plane waves need no torus
                embedding = Embedding.plan(problem.potentials, self.observed.bases + self.wanted.bases, shape, steps)
                is_slow = problem.trend and math.prod(embedding.torus) > _LARGEST_TORUS * math.prod(shape)
                if embedding.nbytes <= _FACTOR_BYTES and not is_slow:
                    self.factor = embedding.factor()

    def __sizeof__(self) -> int:
        trend = 2 * self.design.nbytes + self.wanted_design.nbytes if self.problem.trend else 0
        spectra = self.own.spectra.nbytes + self.cross.spectra.nbytes
        return (
            spectra
            + trend
            + sum(part.__sizeof__() for part in {self.whitener, self.inverse})
            + self.factor.__sizeof__()
        )

    def _fit(self, values: Floats, inverse: Whitener | Pyramid, iterations: int) -> tuple[Floats, Floats | float]:
        """The kriging weights and the wanted variables' trend, with this approximate `inverse` from now on."""
        self.inverse = inverse
        if self.problem.trend:
            solved = np.array([inverse.solve(part) for part in self.design])
            covariance = np.linalg.pinv(np.einsum("pijk,qijk->pq", self.design, solved), hermitian=True)
            self.estimator = np.einsum("pq,qijk->pijk", covariance, solved)
        self.departures, trend = self._without_trend(np.nan_to_num(values))
        return self._solve(self.departures, self.tight, iterations), trend

    def _without_trend(self, values: Floats) -> tuple[Floats, Floats | float]:
        """The departures from the trend, and the wanted variables of that trend."""
        if not self.problem.trend:
            return values, 0.0
        coefficients = np.einsum("pijk,ijk->p", self.estimator, values)
        observed, wanted = (np.einsum("p,pijk->ijk", coefficients, each) for each in (self.design, self.wanted_design))
        return values - observed, wanted

    def left_out(self) -> Floats:
        """Each value's standardized departure from what all others predict, as `(variable, y, x)`."""
        return self.weights / np.sqrt(np.where(self.seen, self.whitener.precisions(), np.nan))

    def innovations(self) -> Floats:
        """Each value's standardized departure from what the earlier ones predict, as `(variable, y, x)`."""
        return np.where(self.seen, self.whitener.whiten(self.departures), np.nan)

    def _solve(self, values: Floats, tolerance: float, iterations: int = _ITERATIONS) -> Floats:
        """The inverse of the covariance matrix times `values`; NaN if the iteration fails."""
        weights = np.zeros(values.shape)
        residual = values * self.seen
        direction = self.inverse.solve(residual)
        first = size = _dot(residual, direction)
        for _ in range(iterations):
            if size <= tolerance * first:
                return weights
            image = (self.own(direction) + self.noise * direction) * self.seen
            if not (curvature := _dot(direction, image)) > 0:
                break
            weights += size / curvature * direction
            residual -= size / curvature * image
            better = self.inverse.solve(residual)
            last = size
            size = _dot(residual, better)
            direction = better + size / last * direction
        return weights * np.nan

    def _error(self, sample: int, tolerance: float) -> Floats:
        """What kriging gets wrong on one field drawn from the model."""
        problem = self.problem
        if self.factor:
            free = self.factor.draw(problem.seed, sample, problem.number + 1)
            random = generator(problem.seed, sample, problem.number + 1)
        else:
            waves, random = problem.waves(sample)
            y = np.arange(self.seen.shape[1])[:, None] * self.steps[0]
            x = np.arange(self.seen.shape[2])[None] * self.steps[1]
            free = waves.at(self.observed.bases + self.wanted.bases, y, x)
        count = len(self.observed.bases)
        noise = np.sqrt(problem.noise)[:, None, None] * random.standard_normal(self.seen.shape)
        observed, trend = self._without_trend(self.observed.mix(free[:count]) + noise)
        wanted = self.wanted.mix(free[count:]) - trend
        for index, shares in problem.centred:
            mean = observed[index][self.seen[index]].mean()
            observed[index] -= mean
            wanted -= mean * np.array(shares)[:, None, None]
        return wanted - self.cross(self._solve(observed, tolerance))

    def squared_errors(self, samples: range) -> Floats:
        total = np.zeros(self.estimates.shape)
        for sample in samples:
            total += self._error(sample, self.loose) ** 2
        # A half turn leaves the model as it is. If it leaves the gaps too, it gives as many samples again.
        is_symmetric = not self.problem.observed.surface and (self.seen == self.seen[:, ::-1, ::-1]).all()
        return (total + total[:, ::-1, ::-1]) / 2 if is_symmetric else total

    def sample(self, samples: range) -> Floats:
        return np.stack([self.estimates + self._error(sample, self.tight) for sample in samples], axis=1)
