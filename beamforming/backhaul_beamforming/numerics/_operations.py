"""Counting arithmetic. A function tells `count` what it did, by a formula of its arrays' sizes and its iterations.

An operation is one on real numbers, so a complex product that is added to a sum is 8. Copies count nothing.
"""

from collections.abc import Callable
from contextvars import ContextVar
from typing import TypeVar

T = TypeVar("T")
FUNCTION = 20  # a logarithm, an angle or the like


class Meter:
    """Adds up the `operations` of the radio functions that this task calls from now on, and the tasks that it starts.

    A later meter of the same task takes its place.
    """

    __slots__ = ("operations",)

    def __init__(self) -> None:
        self.operations = 0.0
        _running.set(self)

    def take(self) -> float:
        """Those since it was last asked."""
        operations, self.operations = self.operations, 0.0
        return operations


_running: ContextVar[Meter | None] = ContextVar("meter", default=None)


def count(operations: float) -> None:
    if meter := _running.get():
        meter.operations += operations


def uncounted(function: Callable[[], T]) -> T:
    """For the world's work, which a station only sets off."""
    token = _running.set(None)
    try:
        return function()
    finally:
        _running.reset(token)


def product_cost(rows: int, inner: int, columns: int) -> int:
    """Of two complex matrices."""
    return 8 * rows * inner * columns


def solve_cost(size: int, columns: int) -> int:
    """Of a complex system with so many right-hand sides, by LU."""
    return 8 * size**3 // 3 + product_cost(size, size, columns)


def eigen_cost(size: int) -> int:
    """Of the values and vectors of a Hermitian matrix: about 9n³ for a real one, and four times that."""
    return 36 * size**3
