"""The field's baselines, against plain formulas and against each other."""

import numpy as np
import pytest
from plain import gaussian
from support import SLOW_RING, SMALL, with_channels

import backhaul
from backhaul import toolkit as tk
from backhaul_beamforming import Ideal, Specification
from backhaul_beamforming.solvers._admm import AnchoredCopy
from backhaul_beamforming.solvers._linear import View, central_directions
from backhaul_beamforming.stations import rivals

pytestmark = pytest.mark.filterwarnings("ignore:the links do not affect")
CELL_FREE = {
    "problem": {"model": "cell-free", "users": 5, "antennas": 2, "area": "200m", "pilots": 3},
    "topology.nodes": 5,
}
PAPER = {"problem.elements": 16, "problem.subcarriers": 2}
EXACT = {"problem.csi_error": 0, "duration": "10ms"}


def run(keys, name, **algorithm):
    return backhaul.run(keys | {"algorithm": {"name": name} | algorithm})


def rate(keys, name, **algorithm):
    return run(keys, name, **algorithm).summary["sum_rate"]


@pytest.mark.parametrize("name", ["mr", "local-mmse"])
def test_the_local_precoders_are_the_books_and_send_nothing(name):
    h = gaussian(np.random.default_rng(0), 2, 3, 1, 2)
    result = run(with_channels(h) | {"duration": "3ms"}, name)
    for own, precoders in zip(h[:, :, 0], result.solution["precoders"][:, :, 0], strict=True):
        beams = own if name == "mr" else np.linalg.solve(2 / 3 * own.T @ own.conj() + np.eye(2), own.T).T
        roots = np.linalg.norm(own, axis=1)
        assert precoders == pytest.approx(
            beams * (np.sqrt(roots / roots.sum()) / np.linalg.norm(beams, axis=1))[:, None]
        )
    assert (result.summary["bytes_sent"], result.summary["status"]) == (0, "converged")


@pytest.mark.parametrize("partial", [False, True])
def test_the_central_directions_are_those_of_the_stacked_antennas(partial):
    rng = np.random.default_rng(1)
    channel, roots = gaussian(rng, 3, 4, 1, 2), gaussian(rng, 3, 4, 1, 2, 2)
    error, serves = roots @ roots.conj().swapaxes(3, 4), np.array([[1, 1, 0, 0], [0, 1, 1, 0], [0, 0, 0, 1]], bool)
    found = central_directions(View(channel, error, None, serves), 0.7, partial)
    for user in range(4):
        stations = np.flatnonzero(serves[:, user])
        heeded = serves[stations].any(axis=0) | (not partial)
        stacked = np.concatenate(channel[stations, :, 0], axis=1)
        covariance = stacked[heeded].T @ stacked[heeded].conj() + np.eye(stacked.shape[1]) / 0.7
        for place, station in enumerate(stations):
            covariance[2 * place : 2 * place + 2, 2 * place : 2 * place + 2] += error[station, heeded, 0].sum(axis=0)
        assert found[stations, user].ravel() == pytest.approx(np.linalg.solve(covariance, stacked[user]))
    assert not found[~serves].any()


@pytest.mark.parametrize("model", [PAPER | EXACT, CELL_FREE | EXACT])
def test_the_order_of_the_linear_precoders(model):
    assert rate(model, "mr") < rate(model, "local-mmse") < rate(model, "central-mmse")


@pytest.mark.parametrize(
    "knowledge", [EXACT, {"problem.estimation": "pilots", "problem.block_time": "1s", "duration": "10ms"}]
)
def test_team_mmse_with_fresh_matrices_and_a_hub_are_the_central_design(knowledge):
    keys = CELL_FREE | knowledge | {"topology.kind": "line"}
    central = run(keys, "central-mmse").solution["precoders"]
    for result in (run(keys, "team-mmse"), run(keys, "central-mmse", transport="backhaul")):
        assert result.solution["precoders"] == pytest.approx(central, abs=1e-8)
        assert result.summary["bytes_sent"] > 0


def test_team_mmse_redesigns_for_the_living():
    dead = {"events": [{"at": "5ms", "node": 1, "state": "down"}], "duration": "40ms"}
    keys = CELL_FREE | EXACT | dead
    assert rate(keys, "team-mmse", timeout="10ms") == pytest.approx(rate(keys, "central-mmse", period="20ms"))


def test_a_best_response_minimises_the_weighted_mse():
    rng = np.random.default_rng(2)
    channel, precoders, others = gaussian(rng, 3, 1, 2), gaussian(rng, 3, 1, 2), gaussian(rng, 1, 3, 3)
    spec = Specification(0.5, np.array([1, 2, 0.5]), np.ones(1), Ideal(), 0)
    own = np.einsum("ukn,qkn->kuq", channel.conj(), precoders)
    received = (own + others)[0]
    total = (np.abs(received) ** 2).sum(axis=1) + 1
    receivers, weights = received.diagonal() / total, spec.weights * total / (total - np.abs(received.diagonal()) ** 2)

    def cost(w):
        heard = others[0] + channel[:, 0].conj() @ w[:, 0].T
        return weights @ (np.abs(np.eye(3) - receivers.conj()[:, None] * heard) ** 2).sum(axis=1)

    best = tk.best_response(channel, spec, precoders, own + others)
    assert np.vdot(best, best).real <= 0.5 + 1e-9
    for _ in range(200):
        near = best + 0.01 * gaussian(rng, 3, 1, 2)
        assert cost(near / max(1, np.linalg.norm(near) / np.sqrt(0.5))) > cost(best)


def test_admms_consensus_finds_the_optimum_of_the_sum_under_loss():
    rng = np.random.default_rng(3)
    targets, copies = rng.random(4), [AnchoredCopy(np.zeros(1), (0, 1)) for _ in range(4)]
    for node in rng.integers(4, size=4000):
        ascent, penalties = 0.5 * (targets[node] - copies[node].settings), {(node + 1) % 4: 1.0, (node - 1) % 4: 1.0}
        for peer, offer in copies[node].step(ascent, penalties, inertia=1.0).items():
            if rng.random() > 0.4:
                copies[peer].hear(node, offer)
    assert [copy.settings.item() for copy in copies] == pytest.approx([targets.mean()] * 4)


def test_what_admms_stations_send_mirrors_their_anchors_in_their_copies(monkeypatch):
    """Midway between what a station sent and its anchor, which follows from what it heard, lies its copy."""
    anchors, midpoints = {}, {}

    class Overheard(rivals.InRounds):
        async def exchange(self, values):
            answers = await super().exchange(values)
            for peer, sent in values.items():
                anchor = anchors.get(peer, 1.0)  # pF, where the copies start
                midpoints[peer], anchors[peer] = (sent + anchor) / 2, (anchor + answers[peer]) / 2
            return answers

    monkeypatch.setattr(rivals, "InRounds", Overheard)
    result = run(PAPER | EXACT | {"topology.nodes": 2, "duration": "50ms"}, "admm", timing="sync", steps=4)
    assert (midpoints[0] + midpoints[1]) / 2 == pytest.approx(result.solution["capacitors"])
    assert np.ptp(result.solution["capacitors"]) > 0.1


@pytest.mark.parametrize(("timing", "duration"), [("async", "150ms"), ("sync", "400ms")])
def test_wmmse_passes_the_linear_design_and_admm_tunes_the_ris(timing, duration):
    keys = PAPER | EXACT | {"duration": duration, "problem.reference": True, "problem.elements": 64}
    wmmse, admm = (run(keys, name, timing=timing).summary for name in ("wmmse", "admm"))
    assert rate(keys, "central-mmse") < wmmse["sum_rate"] < 0.98 * admm["sum_rate"]
    assert admm["share_of_reference"] > 0.85


@pytest.mark.parametrize("name", ["wmmse", "admm"])
def test_in_rounds_bad_links_change_the_time_and_not_the_result(name):
    keys = PAPER | EXACT | {"duration": "5s", "topology.kind": "ring", "log.interval": "1s"}
    good, bad = (run(keys | links, name, timing="sync", steps=8).summary for links in ({}, SLOW_RING))
    assert bad["sum_rate"] == pytest.approx(good["sum_rate"]) and bad["time_s"] > 5 * good["time_s"]


def test_pacing_keeps_wmmse_stable_on_slow_links():
    keys = CELL_FREE | EXACT | SLOW_RING | {"duration": "120ms"}
    assert max(rate(keys, "wmmse", pacing=False), rate(keys, "local-mmse")) < 0.9 * rate(keys, "wmmse")


@pytest.mark.parametrize(
    "algorithm",
    [
        *(
            {"name": name}
            for name in ("mr", "local-mmse", "team-mmse", "wmmse", "admm", "consensus-sca", "central-mmse")
        ),
        {"name": "consensus-sca", "timing": "sync"},
        {"name": "central-circuit", "iterations": 30, "transport": "backhaul"},
    ],
    ids=lambda algorithm: " ".join(map(str, algorithm.values())),
)
def test_averaging_brings_every_algorithm_near_its_rate_on_exact_channels(algorithm):
    keys = PAPER | {"duration": "60ms"}
    exact, latest, averaged = (
        rate(keys | change, **algorithm, averaging=averaging)
        for change, averaging in (({"problem.csi_error": 0}, False), ({}, False), ({}, True))
    )
    assert abs(exact - averaged) < 0.5 * abs(exact - latest)


@pytest.mark.parametrize("name", ["team-mmse", "wmmse", "admm"])
def test_each_pays_for_its_messages(name):
    whole, small = (run(PAPER | EXACT, name, payload=payload).summary for payload in ("float64", "int16"))
    assert small["bytes_sent"] < 0.6 * whole["bytes_sent"] and small["sum_rate"] == pytest.approx(
        whole["sum_rate"], rel=0.01
    )


@pytest.mark.parametrize("name", ["mr", "local-mmse", "central-mmse", "team-mmse", "wmmse", "admm"])
def test_a_user_or_a_station_that_nothing_reaches_does_no_harm(name):
    h = gaussian(np.random.default_rng(4), 3, 3, 2, 2)
    h[0] = h[:, 1] = 0
    summary = run(with_channels(h) | {"duration": "5ms"}, name).summary
    assert summary["user_rates"][1] == 0 and summary["sum_rate"] > 1


@pytest.mark.parametrize("name", ["mr", "local-mmse", "central-mmse", "team-mmse", "wmmse", "admm"])
def test_a_user_whom_only_the_ris_reaches_is_served(name):
    keys = with_channels(np.zeros((1, 1, 1, 1)), np.full((1, 1, 1, 1), 2.0), np.full((1, 1, 1), 1.5))
    keys |= {"problem.element": "ideal", "duration": "5ms"}
    assert rate(keys, name) == pytest.approx(np.log2(1 + 9))


def test_a_dead_station_is_not_relayed_for_ever():
    def bytes_a_message(**keys):
        early, late = (run(SMALL | keys | {"duration": end}, "wmmse").summary for end in ("80ms", "100ms"))
        return (late["bytes_sent"] - early["bytes_sent"]) / (late["messages_sent"] - early["messages_sent"])

    assert bytes_a_message(events=[{"at": "5ms", "node": 1, "state": "down"}]) == bytes_a_message()


@pytest.mark.parametrize(
    ("name", "keys"), [("mr", {"clusters": False}), ("local-mmse", {"partial": True}), ("admm", {"penalty": 1})]
)
def test_a_key_that_the_problem_makes_idle_is_named(name, keys):
    with pytest.warns(UserWarning, match=f"algorithm.{next(iter(keys))} has no effect"):
        run(EXACT | {"problem.surfaces": 0}, name, **keys)


def test_wmmse_sheds_power_on_one_users_noisy_samples_unless_it_averages():
    keys = {"problem": {"users": 1, "surfaces": 0}, "duration": "100ms"}
    noisy, averaged = run(keys, "wmmse"), run(keys, "wmmse", averaging=True)
    noisy_power, averaged_power = (np.sum(np.abs(each.solution["precoders"]) ** 2) / 4 for each in (noisy, averaged))
    assert noisy.summary["sum_rate"] < 0.95 * rate(keys, "mr") and noisy_power < 0.8
    assert averaged.summary["sum_rate"] > 0.99 * rate(keys, "mr", averaging=True) and averaged_power > 0.99
