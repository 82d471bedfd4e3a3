"""Comparing two records: integers and text exactly, floating-point numbers within a tolerance."""

import math
from typing import Any

from backhaul_userinput import quoted


def first_difference(logged: Any, rerun: Any, tolerance: float, path: str = "") -> str | None:
    """Where two JSON values first differ, in words. The tolerance is both relative and absolute."""
    if isinstance(logged, dict) and isinstance(rerun, dict):
        pairs = [(f"{path}.{key}".lstrip("."), logged.get(key), rerun.get(key)) for key in logged | rerun]
    elif isinstance(logged, list) and isinstance(rerun, list) and len(logged) == len(rerun):
        pairs = [(f"{path}[{index}]", a, b) for index, (a, b) in enumerate(zip(logged, rerun, strict=True))]
    else:
        inexact = {type(logged), type(rerun)} in ({float}, {float, int})
        if math.isclose(logged, rerun, rel_tol=tolerance, abs_tol=tolerance) if inexact else logged == rerun:
            return None
        return f"{path} is {quoted(logged)} in the log, but {quoted(rerun)} now"
    return next(filter(None, (first_difference(a, b, tolerance, where) for where, a, b in pairs if a != b)), None)
