"""Endless streams of random values, drawn in blocks because a NumPy call costs as much as a message."""

from collections.abc import Callable, Iterator, Sequence
from itertools import chain, count
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

T = TypeVar("T")


def in_blocks(draw: Callable[[int], NDArray[Any]]) -> Iterator[Any]:
    """The values of `draw(n)`, call after call. Blocks start small, so that quiet links stay cheap."""
    return chain.from_iterable(draw(16 << min(block, 4)).tolist() for block in count())


def cycle_from_random_start(values: Sequence[T], rng: np.random.Generator) -> Iterator[T]:
    """The values in order, for ever. Each link starts elsewhere, so links do not move in lockstep."""
    return (values[index % len(values)] for index in count(int(rng.integers(len(values)))))
