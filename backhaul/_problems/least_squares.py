"""Fitting a linear model to all stations' rows, by the mean squared error."""

from typing import ClassVar

from backhaul._problems.fitting.keys import FitKeys
from backhaul._problems.fitting.losses import Loss, SquaredError


class LeastSquaresKeys(FitKeys):
    name: ClassVar[str] = "least-squares"
    implied_by: ClassVar[str] = "data"
    loss: ClassVar[type[Loss]] = SquaredError
