"""The problems least-squares and logistic, and the tables that they read."""

import warnings
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from scipy.optimize import approx_fprime
from support import logged, quick_sweep

import backhaul
from backhaul import InputError, InputWarning
from backhaul._problems.fitting.losses import LogisticLoss, SquaredError
from backhaul._problems.fitting.table import parse_samples

KINDS = ("least-squares", "logistic")
FEATURES, TARGETS = [[1.5, 2], [-0.25, 4], [3, 0.5]], [1, 0, 1]


def fit(kind, table=None, algorithm=None, duration="1ms", **problem):
    if table is not None:
        np.savetxt("data.csv", table, delimiter=",")
        problem["data"] = "data.csv"
    keys = {"problem": {"kind": kind} | problem, "duration": duration, "algorithm": algorithm or {}}
    return backhaul.run(keys | {"log.interval": "100ms"})


def noisy_table(rows=42, seed=0):
    rng = np.random.default_rng(seed)
    a = rng.standard_normal((rows, 3))
    return np.column_stack([a, a[:, 0] + 2 * rng.standard_normal(rows) > 0])


def publishing(x, apart=0):
    Path("fixed.py").write_text("async def station(node, x, apart): node.publish(x=x + node.id * apart)")
    return {"name": "fixed.py:station", "params": {"x": x, "apart": apart}}


@pytest.mark.parametrize("loss", [SquaredError, LogisticLoss])
def test_a_gradient_is_that_of_the_value_and_as_smooth_as_stated(loss):
    rng = np.random.default_rng(1)
    f, x = loss(rng.standard_normal((9, 3)), rng.choice([-1.0, 1.0], 9), 0.2, 0.3), rng.standard_normal(3)
    assert f.gradient(x) == pytest.approx(approx_fprime(x, f.value), abs=1e-6)
    assert f.smoothness == pytest.approx(np.linalg.norm(approx_fprime(f.start, f.gradient), 2), rel=1e-5)


@pytest.mark.filterwarnings("ignore:the loss has a condition number")
@pytest.mark.parametrize("ridge", [0, 1e-6, 0.5])
@pytest.mark.parametrize("scales", [[1, 1, 1, 1], [1e4, 1, 1e-3, 1]])
def test_the_optimum_zeroes_the_gradient(ridge, scales):
    table = noisy_table() * scales
    a, b = table[:, :3], table[:, 3]
    x = fit("least-squares", table, ridge=ridge).solution["optimum"]
    assert (a.T @ (a @ x - b) / 42 + ridge * x) / scales[:3] == pytest.approx(0, abs=1e-11)
    x = fit("logistic", table, ridge=ridge).solution["optimum"]
    assert (a.T @ (1 / (1 + np.exp(-a @ x)) - b) / 42 + ridge * x) / scales[:3] == pytest.approx(0, abs=1e-11)


@pytest.mark.parametrize("kind", KINDS)
def test_with_dependent_columns_and_unequal_parts_any_optimum_counts(kind):
    table = noisy_table()[:, [0, 0, 1, 2, 3]]
    result = fit(kind, table, duration="350ms", ridge=0, split="label")
    optimum = result.solution["optimum"]
    assert result.summary["status"] == "converged" and optimum[0] == pytest.approx(optimum[1])
    other = fit(kind, table, publishing(optimum + np.array([5, -5, 0, 0])), ridge=0).summary
    assert other["distance"] < 1e-12 > other["excess_loss"]


def test_fewer_rows_than_features_give_the_shortest_optimum():
    solution = fit("least-squares", rows=1, features=9).solution
    assert solution["optimum"] == pytest.approx(np.linalg.pinv(solution["features"]) @ solution["targets"])


@pytest.mark.parametrize("border", [[], [[0, 1, 1], [0, 1, 0]]], ids=["wholly", "but for a border"])
def test_separable_classes_need_a_ridge(border):
    table = [[1, 2, 1], [2, -1, 1], [-1, 1, 0], [-3, -2, 0], *border]
    with pytest.raises(InputError, match="a plane separates the classes"):
        fit("logistic", table, ridge=0)
    assert 5 < fit("logistic", table, ridge=1e-9).solution["optimum"][0] < 30


def test_the_metrics_are_as_defined():
    optimum, offset = fit("least-squares").solution["optimum"], np.array([0.1, 0, 0, 0, 0])
    result = fit("least-squares", None, publishing(optimum, offset))
    length, first = np.linalg.norm(optimum), result.solution["features"][:, 0]
    assert [result.summary[name] for name in ("distance", "disagreement", "excess_loss")] == pytest.approx(
        [0.3 / length, 0.15 / length, np.mean((0.15 * first) ** 2) / 2]
    )
    with pytest.raises(backhaul.StationError, match="no vector of 5 numbers"):
        fit("least-squares", None, publishing(1.0))


def test_an_optimum_at_zero_is_met_from_the_start():
    assert fit("least-squares", [[0.1, 3], [0.2, 3], [-0.3, 3], [0, 0]], duration="200ms").summary["distance"] < 1e-6


def test_a_split_by_label_sorts_the_rows_and_an_even_one_does_not():
    table = noisy_table()
    table = table[np.argsort(table[:, 3])]
    even, by_label = (fit("logistic", table, split=split).solution["holders"] for split in ("even", "label"))
    assert sorted(np.bincount(even)) == sorted(np.bincount(by_label)) == [10, 10, 11, 11]
    assert [sum(len(set(table[own == node, 3])) > 1 for node in range(4)) for own in (even, by_label)] in (
        [4, 0],
        [4, 1],
    )


def test_standardising_makes_a_badly_scaled_table_solvable_with_an_intercept():
    table = noisy_table() * [1000, 1, 0, 1] + [0, 50, 0.1, 7]
    with pytest.warns(InputWarning, match="condition number"):
        fit("least-squares", table)
    result = fit("least-squares", table, duration="150ms", standardise=True)
    with_ones = np.column_stack([table[:, :2], np.ones(42)])
    predicted = with_ones @ np.linalg.lstsq(with_ones, table[:, 3])[0]
    assert result.solution["features"] @ result.solution["x"][0] == pytest.approx(predicted, rel=1e-6)


def test_the_table_is_stored_and_names_a_sweeps_runs(in_process):
    keys = {"problem.data": "data.csv", "duration": "5ms"}
    np.savetxt("data.csv", noisy_table(), delimiter=",")
    quick_sweep(keys, {"algorithm.name": ["dgd", "extra"]})
    summary = logged(keys).summary
    Path("data.csv").rename("moved.csv")
    assert backhaul.replay(".", verify=True, inputs="out").summary == summary
    np.savetxt("data.csv", noisy_table(seed=1), delimiter=",")
    with pytest.raises(InputError, match="data.csv"):
        quick_sweep(keys, {"algorithm.name": ["dgd", "extra"]})


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("a,b,y\n1.5,2,1\n-0.25,4,0\n3,0.5,1", None),
        ("1.5 2 1\n-0.25 4 0\n3 0.5 1", None),
        ("# a b y\n1.5 2 1\n-0.25 4 0\n3 0.5 1", None),
        ("\ufeffMy data;;\r\n\r\na;b;y\r\n1,5;2;1\r\n;;\r\n-0,25;4;0\r\n3;0,5;1\r\n", None),
        ("2020,2021,y\n1.5,2,1\n-0.25,4,0\n3,0.5,1", "line 1 is taken as the header"),
        ("0,1,2\n1.5,2,1\n-0.25,4,0\n3,0.5,1", "line 1 is taken as"),
        ("a,b,y\n150%,2 ms,yes\n-25%,4 ms,no\n300%,0.5 ms,Yes", None),
        (",a,b,y\n0,1.5,2,1\n1,-0.25,4,0\n2,3,0.5,1", "not used: the column 'index'"),
        ('"a" "b" "y"\n"1" 1.5 2 1\n"2" -0.25 4 0\n"3" 3 0.5 1', "not used: the column 'index'"),
        ("ID,site,a,b,y\n7,x,1.5,2,1\n8,y,-0.25,4,0\n9,z,3,0.5,1", "not used: the column 'ID', the column 'site'"),
    ],
)
def test_a_table_reads_the_same_as_people_save_it(text, warning):
    with warnings.catch_warnings(record=True, action="always") as caught:
        features, targets = parse_samples(text.encode(), None, classes=False)
    assert (features.tolist(), targets.tolist()) == (FEATURES, TARGETS)
    assert [warning in str(each.message) for each in caught] == ([True] if warning else [])


@pytest.mark.parametrize("target", ["Kind of leaf", "kind_of_leaf", 1])
def test_a_workbook_with_a_named_column_of_classes(target):
    book = openpyxl.Workbook()
    for row in (["Leaves"], ["Kind of leaf", "a", "b"], ["Oak", 1.5, 2], ["ash", -0.25, 4], ["oak", 3, 0.5]):
        book.active.append(row)
    book.save("data.xlsx")
    problem = {"kind": "logistic", "data": "data.xlsx", "target": target}
    solution = backhaul.run({"problem": problem, "topology.nodes": 3, "duration": "1ms"}).solution
    assert (solution["features"].tolist(), solution["targets"].tolist()) == (FEATURES, [1, -1, 1])


@pytest.mark.parametrize(
    ("text", "keys", "words"),
    [
        ("a,b,y\n1,2,1\n1,,0\n1,3,1", {}, "data.csv: line 3 has no value in the column 'b'"),
        ("1,NA,1\n1,2,0\n1,3,1", {}, "line 1 has no value in the column 2"),
        ("a,b,y\n1,2,1\n1,2\n1,3,1", {}, "line 3 has no value in the column 'y'"),
        ("a,b,y\n1,2,1\n1,2,5,0\n1,3,1", {}, "line 3 has 4 cells"),
        ("a,b,y\n1,2,1\n1,2x,0\n1,3,1", {}, "line 3: '2x' is not a number"),
        ("a,y\n1 ms,1\n2 s,0", {}, "line 3: '2 s' has another unit"),
        ("a,y\n1,p\n2,q", {}, "the column 'y' holds no numbers"),
        ("a,y\n1,p\n2,q\n3,r", {"kind": "logistic"}, "two classes, but the column 'y' has 3: 'p', 'q', 'r'"),
        ("size,price\n1,2", {"target": "prize"}, "did you mean 'price'"),
        ("Y,a,b\n1,2,3", {}, "either the column 'Y' or, as the last, the column 'b'"),
        ("y\n1\n2", {}, "1 to 2,000 columns of numbers"),
        ("a,b\nc,d", {}, "no rows of numbers"),
        ("a,y\n1,2\n3,4", {}, "2 rows, too few for 4 stations"),
        ("0,1\n0,2\n0,3\n0,4", {}, "every feature is zero"),
        ("+1 1:0.5 3:1\n-1 2:0.5 3:1", {}, "LIBSVM"),
        ("a,y\n1,2", {"rows": 3}, "problem.rows would have no effect"),
    ],
)
def test_a_table_that_could_be_misread_is_refused(text, keys, words):
    Path("data.csv").write_text(text)
    with pytest.raises(InputError, match=words):
        backhaul.run({"problem": {"data": "data.csv"} | keys})
