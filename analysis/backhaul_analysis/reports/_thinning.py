"""Ways to keep a bounded part of something long."""

import random
from typing import Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

T = TypeVar("T")


class Sample(Generic[T]):
    """A uniform random sample of a stream. Keeping every n-th item could fall in step with rounds, and hide links."""

    def __init__(self, most: int) -> None:
        self.seen = 0
        self.items: list[T] = []
        self._most, self._random = most, random.Random(0)

    def add(self, item: T) -> None:
        self.seen += 1
        if self.seen <= self._most:
            self.items.append(item)
        elif (slot := int(self._random.random() * self.seen)) < self._most:
            self.items[slot] = item

    def shuffled(self) -> list[T]:
        """In an order whose every beginning is a uniform sample too."""
        return random.Random(0).sample(self.items, len(self.items))


def extremes(values: NDArray[np.float64], most: int) -> list[int]:
    """At most `most` indices: the ends, and each stretch's least and greatest value, so that no spike is lost."""
    if len(values) <= most:
        return list(range(len(values)))
    kept = {0, len(values) - 1}
    for stretch in np.array_split(np.arange(len(values)), most // 2 - 1):
        kept |= {int(stretch[values[stretch].argmin()]), int(stretch[values[stretch].argmax()])}
    return sorted(kept)
