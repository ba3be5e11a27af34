"""How normals become departures from the forecast, for a whole block of paths."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from service.actuarial.compiled import kernel, writes
from service.actuarial.types import Floats, Ints


@dataclass(frozen=True)
class Response:
    """The last axis of each array has one entry for all paths, or one a path."""

    factor: Floats  # C, the lower Cholesky factor of the innovations' covariance: (series, series, paths)
    ar: Floats  # (lags, series, paths)
    ma: Floats  # (lags, series, paths)
    cross: Floats  # (series, series, paths)

    @classmethod
    def stack(cls, responses: Sequence["Response"]) -> "Response":
        """One entry a response, along the last axis."""
        names = ("factor", "ar", "ma", "cross")
        return cls(*(padded([getattr(response, name)[..., 0] for response in responses]) for name in names))

    def take(self, entries: Ints) -> "Response":
        return Response(*(array[..., entries] for array in (self.factor, self.ar, self.ma, self.cross)))

    def innovations(self, normals: Floats, out: Floats | None = None) -> Floats:
        """C z, for normals (steps, series, paths)."""
        if len(self.factor) == 1:  # `matmul` takes ten times as long over a 1 x 1 matrix.
            return np.asarray(np.multiply(self.factor[0], normals, out=out))
        if self.factor.shape[2] == 1:
            return np.asarray(np.matmul(self.factor[..., 0], normals, out=out))
        return np.asarray(np.einsum("ijp,tjp->tip", self.factor, normals, out=out))

    def spread(self, innovations: Floats) -> None:
        """Turn innovations into departures from the forecast, in place."""
        if len(self.ma):
            own = innovations.copy()
            for lag, coefficients in enumerate(self.ma, 1):
                innovations[lag:] += coefficients * own[:-lag]
        self.recur(innovations, 1)

    def recur(self, path: Floats, start: int) -> None:
        """Add the autoregression to `path`, (years, series, paths), in place from row `start` on."""
        if self._is_walk and path.flags.c_contiguous:
            _accumulate(path[start - 1 :].reshape(-1, path.shape[1] * path.shape[2]))
            return
        rows, crossed = list(path), self.cross.any()
        for t in range(start, len(rows)):
            if self._is_walk:
                rows[t] += rows[t - 1]
                continue
            for lag, coefficients in enumerate(self.ar[:t], 1):
                rows[t] += coefficients * rows[t - lag]
            if crossed:
                rows[t] += (self.cross * rows[t - 1]).sum(axis=1)

    def posterior(self, generator: np.random.Generator, observations: float, paths: int) -> "Response":
        """Give each path a covariance V* of its own (Boucher and Boyer 2009, 2.2).

        inverse(V*) is Wishart(n - 1, inverse(S)), where S = (n - 1) C C' is the innovations' sum of squares. With
        Bartlett's triangle B, the lower factor of V* is sqrt(n - 1) C inverse(B).
        """
        size = len(self.factor)
        factor = np.repeat(self.factor * np.sqrt(observations - 1), paths, axis=2)
        for j in reversed(range(size)):
            below = generator.standard_normal((size - 1 - j, paths))
            factor[:, j] -= (factor[:, j + 1 :] * below).sum(axis=1)
            factor[:, j] /= np.sqrt(generator.chisquare(observations - size + j, paths))
        return replace(self, factor=factor)

    @cached_property
    def _is_walk(self) -> bool:
        return len(self.ar) == 1 and bool((self.ar == 1).all()) and not self.cross.any()


@kernel(writes(2))
def _accumulate(rows: Floats) -> None:
    """NumPy's `cumsum` goes down one column at a time, which is many times slower."""
    for t in range(1, len(rows)):
        row, before = rows[t], rows[t - 1]
        for p in range(len(row)):
            row[p] += before[p]


def padded(arrays: Sequence[Floats], length: int = 0) -> Floats:
    """Arrays stacked along a new last axis, with zeros after the end of the shorter ones."""
    result = np.zeros((max(length, *map(len, arrays)), *arrays[0].shape[1:], len(arrays)))
    for i, array in enumerate(arrays):
        result[: len(array), ..., i] = array
    return result


def cholesky(matrix: Floats, columns: int | None = None) -> Floats:
    """The lower factor of a positive semi-definite matrix, or its first columns.

    A series that earlier ones determine gets no new normal.
    """
    factor = np.zeros_like(matrix[:, :columns])
    for j in range(factor.shape[1]):
        rest = matrix[j:, j] - (factor[j:, :j] * factor[j, :j]).sum(axis=1)
        if rest[0] > 1e-12 * abs(matrix[j, j]):
            factor[j:, j] = rest / np.sqrt(rest[0])
    return factor
