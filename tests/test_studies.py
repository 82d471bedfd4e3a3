"""The parts of the findings' studies that are more than a sweep."""

import numpy as np
import pandas as pd
import pytest

from studies.predictors import concordance
from studies.shapes import _by_kind
from studies.tools import first_zero, to_target


@pytest.mark.parametrize(("values", "zero"), [([4, 1, -3, 2], 2.5), ([0, 1, 1, 1], 0), ([4, 3, 2, 1], np.inf)])
def test_a_limit_is_where_the_values_first_fall_to_zero(values, zero):
    assert first_zero(np.array([1, 2, 4, 8]), np.array(values)) == zero


@pytest.mark.parametrize(
    ("times", "cell"), [([30, 40, 50], "40"), ([30, 40, None], "40 (1 of 3 miss)"), ([None, None, None], "never")]
)
def test_a_time_to_the_target_counts_the_runs_that_miss(times, cell):
    rows = pd.DataFrame({"time": times, "reached_target": [time is not None for time in times]})
    assert to_target("time", 1)(rows) == cell


@pytest.mark.parametrize(
    ("rates", "cell"),
    [
        ({"mesh": [40], "star": [39], "ring": [38]}, "38.0 / **39.0** / **40.0**"),
        ({"ring": [9, 10, 11], "star": [18, 20, 22]}, "10.0 / **20.0** / – ± 5.0"),  # 4.303 · 2/√3
        ({"star": [7]}, "– / 7.0 / –"),
    ],
)
def test_a_cell_of_topologies_marks_the_best_and_has_the_widest_interval(rates, cell):
    rows = [{"topology.kind": kind, "sum_rate": rate} for kind in rates for rate in rates[kind]]
    assert _by_kind(pd.DataFrame(rows)) == cell


@pytest.mark.parametrize(
    ("predicted", "outcomes", "groups", "share"),
    [
        ([1, 2, 3], [5, 6, 7], None, 1),
        ([1, 1, 1], [5, 6, 7], None, 0.5),
        ([3, 1, 2], [5, 6, np.nan], None, 1 / 3),  # a miss is slower than any other run
        ([1, 3, 2], [5, np.nan, np.nan], None, 1),  # and two misses have no order
        ([2, 1, 4, 3], [5, 6, 7, 8], [0, 0, 1, 1], 0),
    ],
)
def test_concordance_counts_the_pairs_in_the_right_order(predicted, outcomes, groups, share):
    assert concordance(predicted, outcomes, groups) == pytest.approx(share)
