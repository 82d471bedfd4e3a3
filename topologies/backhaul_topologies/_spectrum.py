"""The ends of a Laplacian's spectrum, without a dense matrix for large graphs."""

from typing import Any

import numpy as np

_DENSE_UP_TO = 150
_LANCZOS_RESTARTS = 25


def matrix_of(cells: list[tuple[int, int, float]], size: int) -> Any:
    """From rows, columns and values. A small one is dense, which spares the import of SciPy."""
    rows, columns, values = zip(*cells, strict=True)
    if size > _DENSE_UP_TO:
        from scipy.sparse import coo_array

        return coo_array((values, (rows, columns)))
    matrix = np.zeros((size, size))
    matrix[rows, columns] = values
    return matrix


def laplacian_extremes(laplacian: Any) -> tuple[float, float]:
    """The second-smallest and the largest eigenvalue of a connected graph's Laplacian."""
    if laplacian.shape[0] <= _DENSE_UP_TO:
        values = np.linalg.eigvalsh(laplacian if isinstance(laplacian, np.ndarray) else laplacian.toarray())
        return float(values[1]), float(values[-1])
    laplacian = laplacian.astype(float).tocsc()
    ceiling = 2 * laplacian.diagonal().max()
    return _second_smallest(laplacian, ceiling), _largest(laplacian, ceiling)


def _second_smallest(laplacian: Any, ceiling: float) -> float:
    from scipy.sparse.linalg import LinearOperator

    # The known zero eigenvalue is lifted out of the way.
    lifted = LinearOperator(laplacian.shape, lambda x: laplacian @ x + ceiling * x.mean(), dtype=float)
    return _lanczos(lifted, "SA") or max(_nearest(laplacian, -1e-9 * ceiling, count=2))


def _largest(laplacian: Any, ceiling: float) -> float:
    return _lanczos(laplacian, "LA") or _nearest(laplacian, ceiling * (1 + 1e-9), count=1)[0]


def _lanczos(matrix: Any, which: str) -> float | None:
    """Quick on well-connected graphs, whose factors would be dense. None if it stalls, as on long rings."""
    from scipy.sparse.linalg import ArpackError, eigsh

    try:
        start = _start(matrix)
        return float(eigsh(matrix, 1, which=which, v0=start, ncv=40, tol=1e-9, maxiter=_LANCZOS_RESTARTS)[0][0])
    except ArpackError:
        return None


def _nearest(matrix: Any, shift: float, count: int) -> list[float]:
    from scipy.sparse.linalg import eigsh

    return eigsh(matrix, count, sigma=shift, v0=_start(matrix), tol=1e-10)[0].tolist()


def _start(matrix: Any) -> Any:
    return np.random.default_rng(0).standard_normal(matrix.shape[0])
