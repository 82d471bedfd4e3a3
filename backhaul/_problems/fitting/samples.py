"""The rows of a fit: drawing them, scaling them, and dealing them out to the stations."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from backhaul._problems.fitting.losses import Array, Loss

MAX_FEATURES = 2000


class Samples(NamedTuple):
    features: Array  # [row, feature]
    targets: Array


def drawn(loss: type[Loss], rows: int, columns: int, rng: np.random.Generator) -> Samples:
    """Standard normal features, and targets from a true x of length 1."""
    truth, features = rng.standard_normal(columns), rng.standard_normal((rows, columns))
    return Samples(features, loss.drawn_targets(features @ truth / np.linalg.norm(truth), rng))


def standardised(features: Array) -> Array:
    """Each column with a mean of 0 and a deviation of 1, or zero if it is constant; and then a column of ones."""
    centred = features - features.mean(axis=0)
    scaled = np.divide(centred, centred.std(axis=0), out=np.zeros_like(centred), where=np.ptp(features, axis=0) > 0)
    return np.column_stack([scaled, np.ones(len(features))])


def holders_in_order(order: NDArray[np.intp], stations: int) -> NDArray[np.intp]:
    """The station of each row, if the rows are taken in this order and cut into parts as equal as can be."""
    holders = np.empty_like(order)
    holders[order] = np.arange(len(order)) * stations // len(order)
    return holders
