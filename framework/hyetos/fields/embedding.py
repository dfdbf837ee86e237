"""Drawing fields of several variables at once, by multivariate circulant embedding.

    embedding = Embedding.plan(potentials, variables, shape=(ny, nx), spacing=(dy, dx), tolerance=1e-6)  # quick
    embedding.error  # no correlation between any two values of a field is further than this from the model's
    embedding.attrs  # the record of that, for a result's attributes
    factor = embedding.factor()  # the costly step, once for a job
    factor.draw(seed, k)  # realization k: float64 of shape (variable, y, x)

A realization depends on the embedding, the seed and `k` alone. `generator(seed, k, part)` gives it further random
numbers, and `realizations.map_realizations` spreads the draws over a cluster with one shared factor.

The covariance of the variables themselves is wrapped round a torus larger than the grid, so nothing is differentiated
on the grid and no variance beyond the Nyquist frequency is lost. Wrapping, unlike cutting off at half the torus, leaves
no negative eigenvalues. Its only error is the smooth echo of the covariance from the far side, and the torus is made
large enough to keep that below the tolerance.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import fft

from hyetos.errors import InputError, RunError
from hyetos.fields.operators import Operator
from hyetos.fields.potentials import Pairs, Potentials
from hyetos.kernels.fields.noise import fill_normal
from hyetos.kernels.fields.spectra import colour, take_roots
from hyetos.kernels.types import Floats, Ints

TOLERANCE = 1e-6
MOST_BYTES, _MOST_KEPT_BYTES = 2 * 2**30, 2**25  # of a factor
_ROUNDING = 1e-3  # the share of the tolerance that the square roots may lose
_BLOCK, _NOISE = 2**14, 2**13  # lags, and pairs of random numbers, at a time


@dataclass(frozen=True)
class Factor:
    """The square root of an embedding's spectrum."""

    roots: Floats  # (y frequency, variable, noise, x frequency)
    odd: Ints
    shape: tuple[int, int]
    torus: tuple[int, int]

    def __sizeof__(self) -> int:  # what Dask plans memory and transfers with
        return self.roots.nbytes

    def draw(self, seed: int, realization: int, part: int = 0) -> Floats:
        """One realization, of shape `(variable, y, x)`. Another `part` gives an independent one."""
        return self.draw_many(seed, [realization], part)[:, 0]

    def draw_many(self, seed: int, realizations: Sequence[int], part: int = 0) -> Floats:
        """The same fields as `draw` gives, as `(variable, realization, y, x)`. It reuses its working memory."""
        rows, count, _, columns = self.roots.shape
        roots = self.roots.view()
        odd = np.array(self.odd)
        roots.flags.writeable = False  # as it is after a transfer, so that one compiled kernel serves
        step = max(_NOISE // (count * columns), 1)
        noise = np.empty((2, step, count, columns))
        waves = np.empty((count, rows, columns), complex)
        lines = np.empty((self.shape[0], self.torus[1]))
        fields = np.empty((count, len(realizations), *self.shape))
        for place, realization in enumerate(realizations):
            key = np.random.SeedSequence(seed, spawn_key=(realization, part, 0)).generate_state(1, np.uint64)
            for start in range(0, rows, step):
                fill_normal(key[0], start * count * columns, noise.reshape(2, -1))
                colour(roots[start : start + step], noise, odd, start, waves.view(float))
            for field, wave in zip(fields[:, place], waves, strict=True):
                kept = fft.ifft(wave, axis=0, norm="forward", overwrite_x=True, workers=1)[: self.shape[0]]
                field[...] = np.fft.irfft(kept, self.torus[1], norm="forward", out=lines)[:, : self.shape[1]]
        return fields


@dataclass(frozen=True)
class Embedding:
    """A grid on a torus. It is small, hashable and the same in every process, so it can name Dask tasks."""

    potentials: Potentials
    variables: tuple[Operator, ...]
    shape: tuple[int, int]
    spacing: tuple[float, float]
    tolerance: float
    torus: tuple[int, int]
    error: float

    @classmethod
    def plan(
        cls,
        potentials: Potentials,
        variables: Sequence[Operator],
        shape: Sequence[int],
        spacing: Sequence[float] = (1.0, 1.0),
        tolerance: float = TOLERANCE,
    ) -> "Embedding":
        """Choose the torus. `shape` and `spacing` are along y, then x. Rows run towards larger y."""
        ny, nx = map(int, shape)
        dy, dx = map(float, spacing)
        return cls._plan(potentials, tuple(variables), ny, nx, dy, dx, float(tolerance))

    @classmethod
    @lru_cache(maxsize=32)
    def _plan(
        cls,
        potentials: Potentials,
        variables: tuple[Operator, ...],
        ny: int,
        nx: int,
        dy: float,
        dx: float,
        tolerance: float,
    ) -> "Embedding":
        if any(variable.reflected() not in (variable, -variable) for variable in variables):
            raise InputError("a variable mixes odd and even derivatives; draw the two parts, and add them")
        model = Correlations(potentials, variables, (dy, dx))
        level = tolerance
        while True:
            sizes = [n + pad for n, pad in zip((ny, nx), model.reach(level), strict=True)]
            if (need := 4 * math.prod(sizes) * len(variables) ** 2) > MOST_BYTES:
                raise InputError(
                    f"a grid of {ny} x {nx} with this correlation length needs a torus of {sizes[0]} x {sizes[1]} "
                    f"and {need / 2**30:.3g} GiB; ask for fewer variables, a coarser grid, a shorter correlation "
                    "length or a larger tolerance"
                )
            torus = (fft.next_fast_len(sizes[0]), fft.next_fast_len(sizes[1], real=True))
            error = model.echo((ny, nx), torus) + _ROUNDING * tolerance
            if error <= tolerance:
                return cls(potentials, variables, (ny, nx), (dy, dx), tolerance, torus, error)
            level /= 2

    @property
    def attrs(self) -> dict[str, Any]:
        return {"embedding_error": self.error, "embedding_shape": list(self.torus)}

    @property
    def nbytes(self) -> int:
        """Of the factor."""
        return 8 * self.torus[0] * (self.torus[1] // 2 + 1) * len(self.variables) ** 2

    @property
    def working_bytes(self) -> int:
        """The factor, beside the correlations that it is made from or the waves of one draw."""
        count = len(self.variables)
        return self.nbytes + math.prod(self.torus) * max(2 * count * (count + 1), 8 * count)

    def factor(self) -> Factor:
        model = Correlations(self.potentials, self.variables, self.spacing)
        count = len(self.variables)
        rows, columns = self.torus
        roots = model.spectrum(self.torus, 1e-3 * _ROUNDING * self.tolerance)
        lost = 2 * take_roots(roots, np.empty((count + 1, count)))
        if not lost <= _ROUNDING * self.tolerance:
            raise RunError(f"rounding leaves an error of {lost:.1g} in the embedding; choose a larger tolerance")
        # Columns that are their own mirror image lose their imaginary part in the transform; the others count twice.
        weights = np.where(2 * np.arange(columns // 2 + 1) % columns == 0, 1.0, math.sqrt(0.5))
        roots *= model.deviations[:, None, None] * weights
        return Factor(roots, model.odd, self.shape, (rows, columns))

    def kept_factor(self) -> Factor:
        """As `factor`, but a process keeps the last two small ones, for loops over seeds."""
        return _kept(self) if self.nbytes <= _MOST_KEPT_BYTES else self.factor()


@lru_cache(maxsize=2)
def _kept(embedding: Embedding) -> Factor:
    factor = embedding.factor()
    factor.roots.flags.writeable = False
    return factor


class Correlations:
    """The correlations of each pair of variables, at lags counted in grid steps."""

    def __init__(self, potentials: Potentials, variables: tuple[Operator, ...], spacing: tuple[float, float]) -> None:
        self.potentials, self.spacing = potentials, spacing
        self.deviations = potentials.deviations(variables)
        self.odd = np.array([variable.reflected() != variable for variable in variables], np.int64)
        scaled = [each * (1 / size if size else 0.0) for each, size in zip(variables, self.deviations, strict=True)]
        self.indices = [(i, j) for i in range(len(variables)) for j in range(i, len(variables))]
        self.pairs: Pairs = tuple((scaled[i], scaled[j]) for i, j in self.indices)

    def at(self, rows: Any, columns: Any) -> Floats:
        return self.potentials.entries(self.pairs, columns * self.spacing[1], rows * self.spacing[0])

    def reach(self, level: float) -> tuple[int, int]:
        """The steps along y and along x beyond which every correlation is below `level`."""
        radii = np.geomspace(0.5, 700, 200)[:, None]
        angles = np.linspace(0, np.pi, 12, endpoint=False)
        extent = np.zeros(2)
        for component in self.potentials.components:
            inverse = np.linalg.inv(component.stretch)
            x, y = (radii * (row[0] * np.cos(angles) + row[1] * np.sin(angles)) for row in inverse)
            above = np.flatnonzero(np.abs(self.potentials.entries(self.pairs, x, y)).max(axis=(0, 2)) > level)
            radius = radii[min(above.max(initial=0) + 1, len(radii) - 1), 0]
            extent = np.maximum(extent, radius * np.hypot(*inverse.T)[::-1])
        offsets = [(abs(term.y), abs(term.x)) for pair in self.pairs for term, _ in pair[0].terms]
        rows, columns = np.ceil((extent + 2 * np.max([(0, 0), *offsets], axis=0)) / np.abs(self.spacing))
        return int(rows), int(columns)

    def echo(self, shape: tuple[int, int], torus: tuple[int, int]) -> float:
        """The largest correlation that wrapping adds. It lies on the rim of the grid's lags, nearest to the images."""
        ys = np.arange(1 - shape[0], shape[0])
        xs = np.arange(1 - shape[1], shape[1])
        rows = np.r_[ys, np.full(xs.size, ys[-1])]
        columns = np.r_[np.full(ys.size, xs[-1]), xs]
        images = [(i, j) for i in range(-2, 3) for j in range(-2, 3) if i or j]
        shifts = np.array(images).T[..., None] * np.array(torus)[:, None, None]
        return float(np.abs(self.at(rows + shifts[0], columns + shifts[1]).sum(axis=1)).max())

    def wrapped(self, torus: tuple[int, int], level: float) -> Floats:
        """The correlations on the rows 0 to half of the torus, summed round it until they fall below `level`."""
        rows, columns = torus
        high, wide = self.reach(level)
        signs = np.array([[-1.0 if self.odd[i] != self.odd[j] else 1.0] for i, j in self.indices])
        total = np.zeros((len(self.pairs), rows // 2 + 1, columns))
        step = max(_BLOCK // columns, 1)
        for top in range(0, high + 1, step):
            ys = np.arange(top, min(top + step, high + 1))
            block = np.zeros((len(self.pairs), ys.size, columns))
            for base in range(-wide // columns * columns, wide + 1, columns):
                left = max(base, -wide)
                right = min(base + columns, wide + 1)
                block[..., left - base : right - base] += self.at(ys[:, None], np.arange(left, right))
            # The opposite lag has the same correlation, but for its sign.
            opposite = np.roll(block[..., ::-1], 1, axis=-1) * signs[..., None]
            for place, y in enumerate(ys.tolist()):
                if y % rows <= rows // 2:
                    total[:, y % rows] += block[:, place]
                if y and -y % rows <= rows // 2:
                    total[:, -y % rows] += opposite[:, place]
        return total

    def spectrum(self, torus: tuple[int, int], level: float) -> Floats:
        """Upper triangles of the wrapped correlations' spectrum, as `(y frequency, i, j, x frequency)`.

        An odd and an even variable have an imaginary cross-spectrum. With a factor `1j` taken out of the odd
        variables, every matrix is real and symmetric.
        """
        spectrum = np.zeros((torus[0], self.odd.size, self.odd.size, torus[1] // 2 + 1))
        waves = np.empty((torus[0] // 2 + 1, torus[1] // 2 + 1), complex)
        for (i, j), half in zip(self.indices, self.wrapped(torus, level), strict=True):
            np.fft.rfft(half, norm="forward", out=waves)
            if turn := self.odd[j] - self.odd[i]:
                waves *= -1j * turn
            np.fft.irfft(np.conjugate(waves, out=waves), torus[0], axis=0, out=spectrum[:, i, j])
        return spectrum
