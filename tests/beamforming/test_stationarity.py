"""The metrics `stationarity` and `tracking_error`, against finite differences of the plain sum rate."""

import numpy as np
import plain
import pytest
from support import SLOW_RING, SMALL, logged, records, with_channels

import backhaul

BOTH = {"problem.metrics": ["stationarity", "tracking_error"]}
EXACT = SMALL | {"problem.csi_error": 0}
LOW, HIGH = 0.01, 3.0


def slopes(function, x, turns=(1,)):
    found = np.zeros_like(x)
    for at in np.ndindex(x.shape):
        for turn in turns:
            nudge = np.zeros_like(x)
            nudge[at] = 1e-6 * turn
            found[at] += turn * (function(x + nudge) - function(x - nudge)) / 2e-6
    return found


@pytest.mark.parametrize(("seed", "dead"), [(0, []), (1, []), (2, [1])])
def test_both_metrics_agree_with_finite_differences(seed, dead):
    rng, power, weights = np.random.default_rng(seed), 4.0, np.array([1.0, 2.5])
    h, big_h, g = plain.random_channels(rng, b=3, u=2, k=2, n=2, m=5)
    w = plain.complex_normal(rng, *h.shape)
    w *= np.array([1, 0.3, 0.99])[:, None, None, None] * 2 / np.sqrt((abs(w) ** 2).sum(axis=(1, 2, 3), keepdims=True))
    c, shown = np.array([LOW, HIGH, *rng.uniform(0.5, 1.5, 3)]), rng.normal(size=(3, 5))

    async def station(node):
        node.publish(precoders=w[node.id], capacitors=c, tracked_gradient=shown[node.id] if node.id else None)
        await node.compute()

    keys = {"algorithm.name": station, "problem.power": "4W", "problem.weights": weights.tolist()}
    keys["events"] = [{"at": "0.1ms", "node": node, "state": "down"} for node in dead]
    summary = backhaul.run(with_channels(h, big_h, g) | BOTH | keys).summary
    living = [node for node in range(3) if node not in dead]

    def rate(w, c):
        return plain.sum_rate(h[living], big_h[living], g, w, plain.circuit(c, plain.frequencies(2))[0], weights)

    unit, share = w[living] / power**0.5, (c - LOW) / (HIGH - LOW)
    up = unit + slopes(lambda x: np.log(rate(x * power**0.5, c)), unit, (1, 1j))
    up = np.array([each / max(1, np.linalg.norm(each)) for each in up])
    turned = np.clip(share + slopes(lambda x: np.log(rate(w[living], LOW + x * (HIGH - LOW))), share), 0, 1)
    length = np.hypot(np.linalg.norm(up - unit), np.linalg.norm(turned - share))
    assert summary["stationarity"] == pytest.approx(length, rel=1e-5)
    true = slopes(lambda x: rate(w[living], x), c)
    error = np.sqrt(np.mean([np.sum((shown[node] - true) ** 2) for node in living if node])) / np.linalg.norm(true)
    assert summary["tracking_error"] == pytest.approx(error, rel=1e-5)


@pytest.mark.parametrize("keys", [SMALL, SMALL | {"problem.element": "ideal"}, {"problem.surfaces": 0}])
def test_a_centralised_design_on_exact_channels_is_stationary(keys):
    keys = keys | {"algorithm.name": "central-circuit", "problem.csi_error": 0, "problem.metrics": ["stationarity"]}
    assert backhaul.run(keys).summary["stationarity"] < 1e-3


def test_steps_that_merely_stall_are_far_from_stationary():
    stalling = {"algorithm.alpha": {"scale": 0.3, "exponent": 2}, "duration": "200ms"}
    summary = backhaul.run(EXACT | BOTH | stalling).summary
    assert summary["status"] == "converged"
    assert summary["stationarity"] > 0.3


@pytest.mark.parametrize("timing", ["sync", "async"])
def test_a_sound_tracker_finds_the_true_gradient_once_the_steps_have_ceased(timing):
    keys = {"algorithm.alpha": {"scale": 0.3, "exponent": 3}, "algorithm.timing": timing, "duration": "150ms"}
    assert backhaul.run(EXACT | BOTH | keys | {"topology.kind": "ring"}).summary["tracking_error"] < 1e-3


def test_the_naive_tracker_keeps_its_error():
    keys = {"algorithm.alpha": {"scale": 0.3, "exponent": 3}, "algorithm.running_sums": False, "duration": "150ms"}
    assert backhaul.run(EXACT | BOTH | SLOW_RING | keys).summary["tracking_error"] > 0.2


@pytest.mark.parametrize(
    "keys", [{}, {"algorithm.timing": "sync"}, {"algorithm.name": "robust-sca", "algorithm.shared_sum": False}]
)
def test_the_metrics_change_nothing_else(keys):
    without = logged(SMALL | keys | {"duration": "10ms"}, "without.jsonl").summary
    scored = logged(SMALL | keys | BOTH | {"duration": "10ms"}).summary
    assert scored.pop("stationarity") > 0 < scored.pop("tracking_error")
    assert scored == without
    assert records("send") == records("send", "without.jsonl")


@pytest.mark.parametrize("name", ["robust-sca", "mr"])
def test_an_algorithm_that_tracks_no_gradient_is_told_so(name):
    with pytest.warns(UserWarning, match=f"tracking_error will be empty, because {name} tracks no gradient"):
        summary = backhaul.run(SMALL | BOTH | {"algorithm.name": name, "duration": "5ms"}).summary
    assert summary["tracking_error"] is None
    assert summary["stationarity"] > 0


def test_silence_is_not_called_stationary():
    async def station(node):
        await node.compute()

    assert backhaul.run(SMALL | BOTH | {"algorithm.name": station}).summary["stationarity"] is None


@pytest.mark.parametrize(
    ("keys", "words"), [({"problem.surfaces": 0}, "no surface"), ({"problem.kind": "average"}, "for beamforming alone")]
)
def test_a_metric_without_its_subject_is_refused(keys, words):
    with pytest.raises(backhaul.InputError, match=words):
        backhaul.run(BOTH | keys)


def test_a_tracked_gradient_of_the_wrong_shape_names_its_station():
    async def station(node):
        node.publish(tracked_gradient=np.ones(3))

    with pytest.raises(backhaul.StationError, match=r"tracked gradients have the shape \[3\], not \[16\]"):
        backhaul.run(SMALL | BOTH | {"algorithm.name": station})
