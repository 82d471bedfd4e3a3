"""What a product of V^t leaves of the values' spread. Each factor is V^t between two removals of the living's mean."""

import math
from collections.abc import Iterable
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from backhaul_analysis.conditions._spells import Matrix, Spell

Block = NDArray[np.float64]  # the stations' values in each column
DENSE_UP_TO = 128  # stations
_ROUNDING = 1e-12  # a factor that leaves less than this has averaged exactly


class Product:
    """It is applied to `block`, and rescaled as it goes, since it would underflow."""

    def __init__(self, block: Block) -> None:
        self.block, self._log_scale = block, 0.0

    @property
    def has_vanished(self) -> bool:
        return self._log_scale == -math.inf

    def log_norm(self) -> float:
        """The logarithm of the most that it leaves of any spread among the block's."""
        return self._log_scale + math.log(np.linalg.eigvalsh(self.block.T @ self.block)[-1]) / 2

    def log_radius(self) -> float:
        """That of its spectral radius, which is what it leaves in the long run if it is repeated."""
        radius = float(np.abs(np.linalg.eigvals(self.block)).max())
        return self._log_scale + math.log(radius) if radius > _ROUNDING else -math.inf

    def extend(self, spells: Iterable[Spell], transposed: bool = False) -> "Product":
        for spell in spells:
            if len(self.block) <= DENSE_UP_TO:
                factor = _dense(spell.matrix)
                self._multiply_by_power(factor.T if transposed else factor, spell.ticks)
            else:
                self._multiply_sparsely(spell, transposed)
        return self

    def _multiply_by_power(self, factor: Block, exponent: int) -> None:
        """By squaring. The first factor goes alone, which shows whether it averages exactly."""
        self._become(factor @ self.block, least=_ROUNDING)
        power, exponent = Product(factor), exponent - 1
        while exponent and not self.has_vanished:
            if exponent % 2:
                self._become(power.block @ self.block, power._log_scale)
            if exponent := exponent // 2:
                power._become(power.block @ power.block, power._log_scale)

    def _multiply_sparsely(self, spell: Spell, transposed: bool) -> None:
        from scipy.sparse import csr_array

        is_alive = spell.matrix.is_alive
        factor = csr_array(spell.matrix.entries(), shape=(len(is_alive),) * 2)
        factor = factor.T if transposed else factor
        for _ in range(spell.ticks):
            self._become(_centred(factor @ _centred(self.block, is_alive), is_alive), least=_ROUNDING)
            if self.has_vanished:
                return

    def _become(self, block: Block, log_factor: float = 0.0, least: float = 1e-150) -> None:
        size = float(np.linalg.norm(block))
        if size < least:
            self._log_scale = -math.inf
        else:
            self.block, self._log_scale = block / size, self._log_scale + log_factor + math.log(size)


@lru_cache(maxsize=16)
def _dense(matrix: Matrix) -> Block:
    return _centred(_centred(matrix.whole(), matrix.is_alive).T, matrix.is_alive).T


def _centred(block: Block, is_alive: NDArray[np.bool_]) -> Block:
    """Each column less its mean over the living, and 0 for the dead."""
    return np.asarray((block - is_alive / np.count_nonzero(is_alive) @ block) * is_alive[:, None])
