"""The loss of a linear model on some rows: its gradient, and where it is least."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from backhaul_userinput import InputError

Array = NDArray[np.float64]
_NOISE = 0.5  # of drawn targets, whose signal is 1
_POLISHING_STEPS = 50
_ACCURACY = 1e-9


@dataclass(frozen=True)
class Loss(ABC):
    """A station's share: f(x) = weight·Σ ℓ(a·x, b) + ridge·‖x‖²/2, over the rows a of `features` and b of `targets`."""

    has_classes: ClassVar[bool] = False  # so that each target is −1 or 1
    curvature: ClassVar[float]  # the most that ℓ has
    slope_operations: ClassVar[int]

    features: Array
    targets: Array
    weight: float
    ridge: float

    @classmethod
    def gradient_operations(cls, rows: int, columns: int) -> int:
        return rows * (4 * columns + cls.slope_operations) + 3 * columns

    @property
    def start(self) -> Array:
        return np.zeros(self.features.shape[1])

    @property
    def operations(self) -> int:
        return self.gradient_operations(*self.features.shape)

    @property
    def smoothness(self) -> float:
        """The Lipschitz constant of the gradient."""
        return self.weight * self.curvature * float(np.linalg.norm(self.features, 2)) ** 2 + self.ridge

    def value(self, x: Array) -> float:
        return float(self.weight * self._losses(self.features @ x).sum() + self.ridge * (x @ x) / 2)

    def gradient(self, x: Array) -> Array:
        return self.weight * (self._slopes(self.features @ x) @ self.features) + self.ridge * x

    def least(self, basis: Array) -> Array:
        """The shortest x at which f is least. The columns of `basis` are the features' right singular vectors."""
        return basis @ replace(self, features=self.features @ basis)._least()

    @staticmethod
    @abstractmethod
    def drawn_targets(predictions: Array, rng: np.random.Generator) -> Array:
        """Those that the model would give."""

    @abstractmethod
    def _losses(self, predictions: Array) -> Array: ...

    @abstractmethod
    def _slopes(self, predictions: Array) -> Array: ...

    @abstractmethod
    def _least(self) -> Array:
        """For features whose columns are orthogonal."""


class SquaredError(Loss):
    """ℓ = (a·x − b)²/2."""

    curvature = 1.0
    slope_operations = 1

    @staticmethod
    def drawn_targets(predictions: Array, rng: np.random.Generator) -> Array:
        return predictions + _NOISE * rng.standard_normal(len(predictions))

    def _losses(self, predictions: Array) -> Array:
        return (predictions - self.targets) ** 2 / 2

    def _slopes(self, predictions: Array) -> Array:
        return predictions - self.targets

    def _least(self) -> Array:
        from scipy.linalg import lstsq

        penalty = np.sqrt(self.ridge / self.weight) * np.eye(len(self.start))
        return lstsq(np.vstack([self.features, penalty]), np.append(self.targets, self.start))[0]


class LogisticLoss(Loss):
    """ℓ = ln(1 + exp(−b·a·x))."""

    has_classes = True
    curvature = 0.25
    slope_operations = 24

    @staticmethod
    def drawn_targets(predictions: Array, rng: np.random.Generator) -> Array:
        return np.where(predictions + rng.logistic(size=len(predictions)) > 0, 1.0, -1.0)

    def _losses(self, predictions: Array) -> Array:
        return np.logaddexp(0, -self.targets * predictions)

    def _slopes(self, predictions: Array) -> Array:
        return -self.targets * np.exp(-np.logaddexp(0, self.targets * predictions))

    def _hessian(self, x: Array) -> Array:
        slopes = np.abs(self._slopes(self.features @ x))
        return self.weight * (self.features.T * (slopes * (1 - slopes))) @ self.features + self.ridge * np.eye(len(x))

    def _least(self) -> Array:
        """SciPy stops where f no longer changes, at half the digits. Newton's steps on the gradient give the rest."""
        from scipy.optimize import minimize

        if not self.ridge and self._is_separable():
            raise InputError("a plane separates the classes, so the loss has no minimum; set problem.ridge above 0")
        unit = 1 / np.sqrt(np.diag(self._hessian(self.start)))  # of each entry, so that all are alike to the solver
        found = minimize(
            lambda z: (self.value(unit * z), unit * self.gradient(unit * z)),
            self.start,
            jac=True,
            hess=lambda z: np.outer(unit, unit) * self._hessian(unit * z),
            method="trust-exact",
            options={"gtol": 1e-10},
        ).x
        for _ in range(_POLISHING_STEPS):
            x = unit * found
            step = np.linalg.lstsq(np.outer(unit, unit) * self._hessian(x), unit * self.gradient(x))[0]
            found = found - step
            if np.linalg.norm(step) <= _ACCURACY * (1 + np.linalg.norm(found)):
                return unit * found
        raise InputError("the loss is too flat for its minimum to be found; raise problem.ridge")

    def _is_separable(self) -> bool:
        """Whether some x puts no row on its wrong side, and a row on its right one."""
        from scipy.optimize import linprog

        margins = self.targets[:, None] * self.features / np.abs(self.features).max(axis=0)
        best = linprog(-margins.sum(axis=0), A_ub=-margins, b_ub=np.zeros(len(margins)), bounds=(-1, 1))
        return bool(best.success and -best.fun > 1e-6)
