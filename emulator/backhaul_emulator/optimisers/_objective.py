"""A station's own function, as one of a flat real vector, and the operations that working on it takes."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from backhaul_emulator._node import Node

Vector = NDArray[np.float64]


def start_of(local: Any) -> NDArray[Any]:
    """The first x of a share, in double precision. A ValueError says what makes the share unfit."""
    if not hasattr(local, "start") or not callable(getattr(local, "gradient", None)):
        raise ValueError(f"a {type(local).__name__} lacks the attribute start or the method gradient(x)")
    start = np.asarray(local.start)
    if start.dtype.kind not in "iufc" or not start.size or not np.isfinite(start).all():
        raise ValueError("start must be a finite number, or an array of them")
    return start.astype(complex if start.dtype.kind == "c" else float)


class Objective:
    """Wraps a `node.local` with `start`, `gradient(x)` and perhaps the `operations` of a gradient.

    Its x may have any shape, and be complex.
    """

    def __init__(self, node: Node) -> None:
        np.seterr(over="ignore", invalid="ignore")  # in this task alone. The verdict tells of a run that diverges
        self._node, self._like = node, start_of(node.local)
        self._operations = getattr(node.local, "operations", None)
        self.start = self._flat(self._like)

    async def begin_step(self) -> bool:
        """Like `node.compute`. Where a gradient has no count, the step takes its fixed time."""
        return await self._node.compute(None if self._operations is None else 0)

    async def gradient(self, x: Vector) -> Vector:
        await self._node.spend(self._operations or 0)
        if not np.isfinite(x).all():  # the run has diverged, and the problem's code need not cope with that
            return np.full_like(x, np.nan)
        gradient, like = np.asarray(self._node.local.gradient(self._shaped(x))), self._like
        if gradient.shape != like.shape or not np.can_cast(gradient.dtype, like.dtype, "same_kind"):
            raise ValueError(
                f"gradient(x) gave {gradient.dtype} of shape {gradient.shape}, "
                f"but start is {like.dtype} of shape {like.shape}"
            )
        return self._flat(gradient)

    async def spend(self, per_entry: float) -> None:
        await self._node.spend(per_entry * self.start.size)

    def publish(self, x: Vector) -> None:
        self._node.publish(x=self._shaped(x))

    def _flat(self, array: NDArray[Any]) -> Vector:
        return np.array(array, self._like.dtype, order="C").reshape(-1).view(float)

    def _shaped(self, x: Vector) -> Any:
        """A copy, which is a number if `start` is one."""
        return x.copy().view(self._like.dtype).reshape(self._like.shape)[()]
