import numpy as np
import plain
import pytest
from support import SLOW_RING, SMALL, logged, records, with_channels

import backhaul

ROBUST = SLOW_RING | {"algorithm.name": "robust-sca", "log.interval": "10ms"}
MIXING = {"shared_sum": False}
INGREDIENTS = ("running_sums", "pacing", "separate_steps", "averaging", "lookahead")


def rates(**keys):
    return backhaul.run(ROBUST | keys).curve.set_index("time_s").sum_rate


def test_it_nears_the_centralised_design_on_a_slow_lossy_ring():
    summary = backhaul.run(ROBUST | {"problem.reference": True}).summary
    assert summary["share_of_reference"] > 0.96
    assert backhaul.run(SLOW_RING).summary["sum_rate"] < 0.7 * summary["sum_rate"]


@pytest.mark.parametrize("running_sums", [True, False])
def test_without_its_other_ingredients_it_is_the_papers_algorithm(running_sums):
    keys = SMALL | {"events": [{"at": "5ms", "node": 1, "state": "down"}], "algorithm.running_sums": running_sums}
    bare = backhaul.run(ROBUST | keys | {"algorithm": dict.fromkeys(INGREDIENTS[1:], False)})
    np.testing.assert_array_equal(bare.solution["precoders"], backhaul.run(SLOW_RING | keys).solution["precoders"])


@pytest.mark.parametrize("ingredient", INGREDIENTS)
def test_each_ingredient_earns_its_place(ingredient):
    keys = {"problem.elements": 48, "duration": "200ms"}
    assert rates(**keys, algorithm=MIXING | {ingredient: False}).iloc[-1] < rates(**keys, algorithm=MIXING).iloc[-1]


def test_it_keeps_improving_after_a_neighbour_dies():
    rate = rates(events=[{"at": "40ms", "node": 1, "state": "down"}], duration="400ms")
    assert rate[0.4] > rate[0.2] > rate[0.1]
    assert rate[0.4] > 24


@pytest.mark.parametrize(
    "events",
    [
        [{"at": "80ms", "partition": [[0, 1]]}, {"at": "200ms", "repair": True}],
        [{"at": "80ms", "node": 1, "state": "down"}, {"at": "200ms", "node": 1, "state": "up"}],
    ],
)
def test_it_recovers(events):
    assert rates(events=events, duration="450ms")[0.45] > 28


@pytest.mark.parametrize("form", [{}, MIXING])
def test_tracked_cross_terms_keep_messages_one_size(form):
    def size(nodes, cross_terms):
        algorithm = form | {"cross_terms": cross_terms}
        keys = {"topology.nodes": nodes, "algorithm": algorithm, "links.loss": 0, "problem.csi_error": 0}
        logged(SMALL | ROBUST | keys)
        return max(record["bytes"] for record in records("send")[-20:])

    assert size(4, "tracking") == size(10, "tracking") < size(10, "relay") / 2
    assert rates(algorithm=form | {"cross_terms": "tracking"}).iloc[-1] > 28


@pytest.mark.parametrize("algorithm", [{}, {"cross_terms": "tracking"}, MIXING, MIXING | {"payload": "int8"}])
def test_more_users_than_antennas(algorithm):
    keys = {"problem": {"users": 8, "antennas": 1, "surfaces": 0, "csi_error": 0, "reference": True}, "links.loss": 0}
    assert (
        backhaul.run(ROBUST | keys | {"algorithm": algorithm, "links.delay": "0.1ms"}).summary["share_of_reference"]
        > 0.93
    )


def test_rounding_cannot_spoil_the_plan_beside_a_dominant_station():
    h = plain.random_channels(np.random.default_rng(0), b=4, u=4)[0] * np.array([3, 3000, 3, 3])[:, None, None, None]
    exact, rounded = (
        rates(**with_channels(h), algorithm={"payload": name}).iloc[-1] for name in ("float64", "float32")
    )
    assert rounded == pytest.approx(exact, rel=0.01)


@pytest.mark.parametrize("form", [{}, MIXING])
def test_a_station_that_has_finished_is_not_taken_for_dead(form):
    events = [{"at": "20ms", "node": 1, "state": "down"}, {"at": "150ms", "node": 1, "state": "up"}]
    result = backhaul.run(ROBUST | {"events": events, "algorithm": form | {"steps": 300}, "duration": "1s"})
    assert (result.summary["stop"], result.summary["sum_rate"] > 26) == ("finished", True)


def test_smaller_payloads_are_charged_their_true_size():
    runs = {
        name: backhaul.run(ROBUST | {"algorithm": MIXING | {"payload": name}, "duration": "100ms"}).summary
        for name in ("float64", "float32", "int8")
    }
    assert runs["float32"]["bytes_sent"] / runs["float64"]["bytes_sent"] == pytest.approx(0.5, abs=0.01)
    assert runs["int8"]["bytes_sent"] / runs["float64"]["bytes_sent"] == pytest.approx(0.24, abs=0.02)
    assert runs["int8"]["sum_rate"] == pytest.approx(runs["float64"]["sum_rate"], rel=0.03)


def test_it_follows_walking_users_where_a_single_design_goes_stale():
    keys = {"problem.speed": "1.4m/s", "duration": "150ms", "log.interval": "2ms"}
    tracking, frozen = (
        backhaul.run(keys | {"algorithm.name": name}).curve.sum_rate for name in ("robust-sca", "no-ris")
    )
    assert tracking[40:].mean() > 14 > 2 * frozen[40:].mean()
    assert frozen[0] > 2 * frozen[40:].mean()


def test_everyone_gives_up_a_dead_station_after_one_time_out():
    keys = {
        "topology.nodes": 5,
        "links": {"delay": "3ms", "loss": 0.2},
        "events": [{"at": "100ms", "node": 2, "state": "down"}],
    }
    logged(SMALL | ROBUST | keys | {"duration": "250ms"})
    assert 50e6 < max(record["staleness_ns"] or 0 for record in records("step")) < 70e6


@pytest.mark.parametrize("form", [{}, MIXING])
def test_lost_first_messages_do_not_slow_a_station_to_a_trickle(form):
    deaf_hub = {"link": [1, 0], "one_way": True, "drops": list(range(20))}
    logged(SMALL | {"algorithm": {"name": "robust-sca"} | form, "topology.kind": "star", "links.override": [deaf_hub]})
    assert next(r["t_ns"] for r in records("deliver") if r["src"] == 1) < 40e6


@pytest.mark.parametrize("seed", [0, 15])
def test_it_does_not_starve_on_a_very_lossy_star(seed):
    keys = {"algorithm.name": "robust-sca", "topology.kind": "star", "links.loss": "70%", "seed": seed}
    assert backhaul.run(keys).summary["mean_sum_rate"] > 24


@pytest.mark.parametrize("form", [{}, MIXING])
def test_a_restarted_station_takes_over_the_capacitors_at_its_first_news(form):
    events = [{"at": "100ms", "node": 1, "state": "down"}, {"at": "105ms", "node": 1, "state": "up"}]
    curve = backhaul.run(
        SMALL | {"algorithm": {"name": "robust-sca"} | form, "events": events, "duration": "120ms"}
    ).curve
    assert curve.query("0.105 <= time_s < 0.106").disagreement.max() > 0.2
    assert curve.query("time_s >= 0.108").disagreement.max() < 0.05


@pytest.mark.parametrize("form", [{}, MIXING])
def test_a_tracked_sum_is_scaled_to_the_living(form):
    keys = {"events": [{"at": "40ms", "node": 1, "state": "down"}], "problem.elements": 16, "problem.subcarriers": 4}
    assert (
        rates(**keys, algorithm=form | {"cross_terms": "tracking"}).iloc[-1]
        > 0.97 * rates(**keys, algorithm=form).iloc[-1]
    )
