"""Telling two classes apart from all stations' rows, by logistic regression."""

from typing import ClassVar

from backhaul._keys.values import Amount, key
from backhaul._problems.fitting.keys import FitKeys
from backhaul._problems.fitting.losses import LogisticLoss, Loss


class LogisticKeys(FitKeys):
    name: ClassVar[str] = "logistic"
    loss: ClassVar[type[Loss]] = LogisticLoss

    ridge: Amount = key(0.01, "")
