"""The keys of a fit."""

from functools import partial
from typing import Annotated, Any, ClassVar

from pydantic import BeforeValidator, Field

from backhaul._keys.values import Amount, Count, PositiveAmount, key, one_of
from backhaul._problems.base import Problem, ProblemKeys, RunContext
from backhaul._problems.fitting.fit import Fit, Setting
from backhaul._problems.fitting.losses import Loss
from backhaul._problems.fitting.samples import MAX_FEATURES, drawn, standardised
from backhaul._problems.fitting.table import parse_samples
from backhaul_userinput import MAX_TEXT_BYTES, InputError


def _as_text(value: Any) -> Any:
    return str(value) if type(value) is int else value


class FitKeys(ProblemKeys):
    """A base for the problems that fit a linear model, each by its `loss`."""

    loss: ClassVar[type[Loss]]
    file_keys: ClassVar[dict[str, int]] = {"data": MAX_TEXT_BYTES}
    incidental: ClassVar[tuple[str, ...]] = ("metrics", "split", "tolerance")

    data: str | None = key(None, "A table with a row for each sample, as CSV or .xlsx; rows are drawn when absent")
    target: Annotated[str, BeforeValidator(_as_text)] | None = key(
        None, "The column to predict, by its name or its number from 1; the last when absent"
    )
    standardise: bool = key(False, "Give the table's features a mean of 0 and a deviation of 1, and add an intercept")
    rows: Count = key(50, "Drawn for each station")
    features: Annotated[Count, Field(le=MAX_FEATURES)] = key(5, "Of a drawn row")
    split: Annotated[str, one_of(("even", "label"))] = key(
        "even", "even: each station gets rows at random; label: in the order of their targets"
    )
    ridge: Amount = key(0.0, "The weight of the penalty ‖x‖²/2")
    tolerance: PositiveAmount = key(1e-6, "")

    def unused(self) -> dict[str, str]:
        if self.data:
            return dict.fromkeys(("rows", "features"), "the rows come from problem.data")
        return dict.fromkeys(("target", "standardise"), "there is no problem.data")

    def build(self, context: RunContext) -> Problem:
        setting = Setting(self.loss, self.ridge, self.split == "label", self.tolerance)
        if not self.data:
            shape = self.rows * context.nodes, self.features
            return Fit(context, setting, shape, partial(drawn, self.loss, *shape, context.streams("problem")))
        table = context.inputs.parsed(self.data, parse_samples, target=self.target, classes=self.loss.has_classes)
        if len(table.targets) < context.nodes:
            raise InputError(f"{self.data} has {len(table.targets)} rows, too few for {context.nodes} stations")
        if self.standardise:
            table = table._replace(features=standardised(table.features))
        rows, columns = table.features.shape
        return Fit(context, setting, (rows, columns), lambda: table, may_standardise=not self.standardise)
