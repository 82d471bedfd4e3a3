"""DGD, EXTRA and gradient tracking, against their matrix recursions and closed forms."""

import networkx as nx
import numpy as np
import plain
import pytest
from scipy.linalg import block_diag
from support import logged, records, write

import backhaul
from backhaul import InputError, StationError
from backhaul._inputs.files import Inputs
from backhaul._scenario.raw import open_scenario
from backhaul._scenario.resolve import resolve, resolve_leniently

NAMES = ("dgd", "extra", "gradient-tracking")
FORMS = [*((name, "sync") for name in NAMES), ("dgd", "async"), ("gradient-tracking", "async")]
RING = {"topology.kind": "ring", "topology.nodes": 4, "log.interval": "100ms"}
V = plain.metropolis(nx.to_numpy_array(nx.cycle_graph(4)))
OWN_V = np.array([[5, 3, 0, 2], [3, 1, 6, 0], [0, 6, 3, 1], [2, 0, 1, 7]]) / 10
MATCHINGS = [np.kron(np.eye(2), np.full((2, 2), 0.5)), (np.eye(4) + np.eye(4)[::-1]) / 2]


def run(name, timing=None, keys=None, **algorithm):
    return backhaul.run(RING | {"algorithm": {"name": name, "timing": timing} | algorithm}, overrides=keys)


def shares(solution):
    return [
        (solution["features"][own], solution["targets"][own]) for own in np.equal.outer(range(4), solution["holders"])
    ]


def gradients_of(solution, kind="least-squares"):
    def own(a, b, x):
        if kind == "logistic":
            return a.T @ (-b / (1 + np.exp(b * (a @ x)))) / len(b) + 0.01 * x
        return a.T @ (a @ x - b) / len(b)

    return lambda x: np.array([own(*share, row) for share, row in zip(shares(solution), x, strict=True)])


def recursion(name, matrices, grad, x, alpha, steps):
    before, y = None, grad(x)
    for step in range(steps):
        w = matrices[step % len(matrices)]
        if name == "gradient-tracking":
            after = w @ (x - alpha * y)
            y = w @ y + grad(after) - grad(x)
        elif name == "dgd" or before is None:
            after = w @ x - alpha * grad(x)
        else:
            after = x + w @ x - (before + w @ before) / 2 - alpha * (grad(x) - grad(before))
        before, x = x, after
    return x


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(
    ("keys", "matrices"),
    [
        ({}, [V]),
        ({"links": {"delay": "2ms", "jitter": "2ms", "loss": "70%", "duplicate": "20%"}}, [V]),
        ({"links.loss": "30%", "problem.kind": "logistic", "topology.weights": OWN_V}, [OWN_V]),
        ({"links.loss": "30%", "topology.weights": [OWN_V, V, MATCHINGS[0]], "topology.period": "1 round"}, [OWN_V, V, MATCHINGS[0]]),
        ({"links.loss": "30%", "topology": {"sequence": [[[0, 1], [2, 3]], [[1, 2], [3, 0]]], "period": "1 round", "kind": "mesh"}}, MATCHINGS),
    ],
    ids=["perfect", "bad links", "own V", "own V by round", "graphs by round"],
)  # fmt: skip
def test_in_rounds_it_is_its_matrix_recursion(name, keys, matrices):
    solution = run(name, "sync", keys | {"duration": "60s", "problem.split": "label"}, alpha=0.1, steps=14).solution
    grad = gradients_of(solution, keys.get("problem.kind"))
    assert np.abs(solution["x"] - recursion(name, matrices, grad, np.zeros((4, 5)), 0.1, 14)).max() < 1e-10
    assert np.abs(solution["x"] - solution["optimum"]).max() > 1e-2


def test_on_prompt_directed_links_tracking_is_push_pull():
    edges = [[0, 1], [1, 2], [2, 3], [3, 0], [0, 2]]
    keys = {"topology": {"edges": edges, "directed": True, "kind": "mesh"}, "stations.compute_jitter": 0}
    solution = run("gradient-tracking", None, keys, alpha=0.1, steps=15).solution
    hears = np.eye(4) + nx.to_numpy_array(nx.DiGraph(edges), range(4)).T
    rows, columns, grad = hears / hears.sum(axis=1, keepdims=True), hears / hears.sum(axis=0), gradients_of(solution)
    x = np.zeros((4, 5))
    y = grad(x)
    for _ in range(14):  # the first step only takes the gradient
        after = rows @ (x - 0.1 * y)
        x, y = after, columns @ y + grad(after) - grad(x)
    assert np.abs(solution["x"] - x).max() < 1e-10


def restart(down, up):
    return {"events": [{"at": down, "node": 1, "state": "down"}, {"at": up, "node": 1, "state": "up"}]}


@pytest.mark.parametrize("timing", ["sync", "async"])
def test_dgd_ends_at_its_closed_form_bias_despite_loss_and_a_restart(timing):
    result = run("dgd", timing, restart("8ms", "20ms") | {"links.loss": "20%", "duration": "250ms"}, alpha=0.3)
    parts = shares(result.solution)
    curvature, pull = block_diag(*(a.T @ a / 50 for a, _ in parts)), np.concatenate([a.T @ b / 50 for a, b in parts])
    biased = np.linalg.solve(np.kron(np.eye(4) - V, np.eye(5)) + 0.3 * curvature, 0.3 * pull).reshape(4, 5)
    assert np.abs(result.solution["x"] - biased).max() < 1e-10
    optimum = result.solution["optimum"]
    bias = np.linalg.norm(biased - optimum, axis=1).max() / np.linalg.norm(optimum)
    assert (result.summary["status"], result.summary["distance"]) == ("not-converged", pytest.approx(bias))
    assert bias > 0.01


@pytest.mark.parametrize(("name", "timing"), [form for form in FORMS if form[0] != "dgd"])
def test_an_exact_method_stays_exact_through_a_restart_and_flapping(name, timing):
    flapping = {"topology.flap_up": "10ms", "topology.flap_down": "3ms", "links.loss": "10%", "duration": "250ms"}
    assert run(name, timing, restart("8ms", "20ms") | flapping).summary["status"] == "converged"


def test_a_crash_for_good_leaves_a_bias_only_if_it_is_early():
    early, late = (
        run("extra", None, {"events": [{"at": at, "node": 1, "state": "down"}], "duration": "160ms"}).summary
        for at in ("3ms", "130ms")
    )
    assert early["distance"] > 0.01 and max(early["disagreement"], late["distance"]) < 1e-6


@pytest.mark.parametrize(
    "keys",
    [
        {"topology": {"kind": "exponential", "nodes": 6, "flap_up": "20ms", "flap_down": "10ms"}, "duration": "700ms"},
        {"topology": {"kind": "mesh", "sequence": [[[0, 1], [2, 3]], [[1, 2], [3, 0]]], "period": "2ms"}, "duration": "1s"},
        restart("50ms", "70ms") | {"problem.kind": "logistic", "duration": "700ms"},
    ],
    ids=["flapping", "never connected", "restart"],
)  # fmt: skip
def test_by_its_defaults_tracking_is_exact_on_a_directed_changing_lossy_graph(keys):
    links = {"delay": "0.5ms", "jitter": "0.5ms", "loss": "30%", "duplicate": "10%"}
    result = run("gradient-tracking", None, keys | {"topology.directed": True, "links": links})
    assert result.summary["status"] == "converged"
    assert np.abs(result.solution["x"] - result.solution["optimum"]).max() < 1e-6


def test_dgds_default_step_without_rounds_bears_stations_in_lock_step():
    keys = {"topology.kind": "mesh", "topology.nodes": 12, "links.delay": "1.5ms", "stations.compute_jitter": 0}
    assert run("dgd", "async", keys | {"duration": "150ms"}).summary["distance"] < 0.05


def test_the_log_shows_the_default_step():
    keys = {"algorithm.name": "extra", "duration": "5ms"}
    distance = logged(keys).summary["distance"]
    (alpha,) = [record["fields"]["alpha"] for record in records("record")]
    result = backhaul.run(keys | {"algorithm.alpha": alpha})
    smoothness = max(np.linalg.eigvalsh(a.T @ a / 50)[-1] for a, _ in shares(result.solution))
    assert (result.summary["distance"], alpha) == (distance, pytest.approx(0.3 / smoothness, rel=0.05))


OWN = """
from types import SimpleNamespace as Share
import numpy as np
from backhaul import Metric

class Own:
    metrics = (Metric("size", "Size", better="lower"),)
    def __init__(self, nodes, rng, share: str, like=None):
        self.share, self.like, self.asked = share, like, 0
    def local(self, node):
        self.asked += 1
        return eval(self.share)
    def score(self, published):
        return {"size": np.max([np.abs(state["x"]).max() for state in published if state])}

def careless(start, aim, scale):
    buffer = np.zeros(aim.shape, np.result_type(aim, float))
    def gradient(x):
        x -= aim
        buffer[...] = scale * x
        return buffer
    return Share(start=start, gradient=gradient)
"""


@pytest.fixture(autouse=True)
def _with_a_users_problem(_in_an_empty_folder):
    write({"own.py": OWN})


def own_problem(share):
    return {"problem.kind": "own.py:Own", "problem.params.share": share}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("name", "timing"), FORMS)
def test_too_large_a_step_diverges_cleanly(name, timing):
    for keys in ({}, own_problem("Share(start=node + 1, gradient=np.asarray_chkfinite)")):
        assert run(name, timing, keys | {"duration": "30ms"}, alpha=1e25).summary["status"] == "diverged"


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("like", [np.array(1), np.arange(6.0).reshape(3, 2).T, np.array([1j, 2])], ids=np.shape)
def test_a_users_x_may_have_any_shape_and_its_code_may_reuse_arrays(name, like):
    keys = own_problem("careless(node * self.like, np.asarray(self.asked**2 * self.like), node + 1)")
    x = run(name, None, keys | {"problem.params.like": like}, alpha=0.1, steps=6).solution["x"]
    counts, flat = np.arange(1, 5)[:, None], like.ravel()
    expected = recursion(name, [V], lambda x: counts * (x - counts**2 * flat), (counts - 1) * flat, 0.1, 6)
    assert x.shape == (4, *like.shape) and np.abs(x.reshape(4, -1) - expected).max() < 1e-12


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"problem.kind": "average"}, 'dgd is for problem.kind = "least-squares" or "logistic" or your own'),
        ({"problem.kind": "beamforming"}, "dgd is for"),
        (own_problem("(1, 2)"), r"dgd needs each station's start .*Own.local\(0\): a tuple lacks"),
        (own_problem("Share(start=abs, gradient=abs)"), "start must be a finite number"),
        (own_problem("Share(start=[0] * (node + 1), gradient=abs)"), r"\(1,\) and .* \(2,\)"),
        ({"algorithm.name": "extra", "algorithm.timing": "async"}, "extra runs only in rounds"),
        ({"algorithm.alpha": {"exponent": 0.5}}, "takes a constant step"),
        ({"algorithm.alpha": 0}, "algorithm.alpha"),
        ({"topology.directed": True, "algorithm.timing": "async"}, "dgd needs an answer"),
        ({"topology.directed": True, "algorithm.name": "extra"}, "extra needs an answer"),
        ({"topology.directed": True, "algorithm": {"name": "gradient-tracking", "timing": "sync"}}, "needs an answer"),
        ({"problem.rows": 10**9, "problem.features": 2000}, "of memory"),
    ],
)
def test_what_cannot_work_is_refused_before_it_starts(keys, words):
    with pytest.raises(InputError, match=words):
        run("dgd", None, keys)


@pytest.mark.parametrize("wrong", [1.0, [1j, 1j]])
def test_a_gradient_unlike_x_is_not_broadcast_or_cut(wrong):
    with pytest.raises(StationError, match=r"gradient\(x\) gave .* but start is float64 of shape \(2,\)"):
        run("dgd", None, own_problem(f"Share(start=[0, 0], gradient=lambda x: {wrong})"))


@pytest.mark.parametrize("alpha", [2.5, {"exponent": 0.5}])
def test_a_step_that_some_algorithm_takes_is_only_idle_for_others(alpha):
    source = open_scenario({"algorithm.name": "gossip", "algorithm.alpha": alpha})
    assert list(resolve_leniently(source, Inputs())[1]) == ["algorithm.alpha"]


def test_the_problem_and_the_algorithm_follow_from_each_other():
    for keys in ({"algorithm.name": "gradient-tracking"}, {"problem.kind": "least-squares"}):
        table = resolve(open_scenario(keys)).table
        assert (table["problem"]["kind"], table["algorithm"]) == ("least-squares", {"name": "gradient-tracking"})


@pytest.mark.parametrize(("name", "per_entry"), [("dgd", 2 + 6), ("extra", 8 + 6), ("gradient-tracking", 4 + 12)])
def test_a_step_is_charged_its_gradient_and_its_mixing(name, per_entry):
    summary = run(name, None, {"stations.speed": "1MFLOPS"}, steps=3).summary
    assert summary["operations"] == 4 * 3 * (50 * (4 * 5 + 1) + 3 * 5 + 5 * per_entry)


def test_a_gradient_without_a_count_takes_a_fixed_step():
    def seconds(**count):
        keys = own_problem(f"Share(start=1, gradient=abs, **{count})")
        return run("gradient-tracking", "async", keys | {"stations.speed": "1GFLOPS"}, steps=2).summary["mean_step_s"]

    assert (seconds(), seconds(operations=5e6)) == pytest.approx((0.001, 0.005), rel=0.01)
