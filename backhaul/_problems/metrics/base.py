"""Finding the metrics that `problem.metrics` names."""

from functools import cache

from backhaul._inputs.user_code import UserCode, short_name
from backhaul._keys.parts import defined_in
from backhaul_analysis import Metric
from backhaul_userinput import InputError, error_context, nearest, quoted


@cache
def built_in_metrics() -> dict[str, Metric]:
    return {metric.name: metric for metric in defined_in(__package__) if isinstance(metric, Metric)}


def find_metric(name: str, code: UserCode) -> Metric:
    with error_context("problem.metrics"):
        if ":" not in name:
            if name not in built_in_metrics():
                raise InputError(f"{quoted(name)} is unknown; {nearest(name, built_in_metrics())}")
            return built_in_metrics()[name]
        metric = code.load(name, lambda value: isinstance(value, Metric))
        if not isinstance(metric, Metric) or not callable(metric.measure):
            raise InputError(f"{short_name(name)} must be a backhaul.Metric with a function as its measure")
        return metric
