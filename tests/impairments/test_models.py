"""Each model's statistics against its closed form."""

import math

import numpy as np
import pytest
from scipy import integrate, stats
from support import MS

import backhaul
from backhaul_emulator import random_stream
from backhaul_impairments import FourState, Link, LinkSpec, RandomLoss, parse_netem

N = 200_000


def probe(messages=N, interval="1ms", size=1000, **keys):
    return backhaul.link({"links": keys}, messages=messages, interval=interval, size=size)


def new_link(**settings):
    return Link(LinkSpec(**settings), lambda name: random_stream(0, name))


def fates(count, spacing=MS, size=1250, **settings):
    link = new_link(**settings)
    return [link.transmit(index * spacing, size) for index in range(count)]


def test_half_a_percent_drops_about_a_thousand():
    assert probe(loss="0.5%")["dropped"] == pytest.approx(1000, abs=100)


@pytest.mark.parametrize(
    "keys", [{"netem": "loss gemodel 2% 20%"}, {"gilbert_elliott": ["2%", "20%"]}, {"loss": 1 / 11, "loss_burst": 5}]
)
def test_gilbert_elliott_loses_p_over_p_plus_r_in_bursts_of_one_over_r(keys):
    found = probe(**keys)
    assert found["dropped"] / N == pytest.approx(1 / 11, rel=0.06)
    assert found["mean_loss_burst"] == pytest.approx(5, rel=0.05)


def test_gilbert_elliott_starts_good_and_draws_before_it_moves():
    assert [fate == "loss" for fate in fates(4, **parse_netem("loss gemodel 100% 100%"))] == [False, True, False, True]


def test_four_state_loss_matches_its_stationary_distribution():
    p13, p31, p32, p23, p14 = 0.02, 0.3, 0.2, 0.4, 0.01
    chain = np.array([[1 - p13 - p14, 0, p13, p14], [0, 1 - p23, p23, 0], [p31, p32, 1 - p31 - p32, 0], [1, 0, 0, 0]])
    expected = np.linalg.matrix_power(chain, 1000)[0, 2:].sum()
    assert fates(N, loss_model=FourState(p13, p31, p32, p23, p14)).count("loss") / N == pytest.approx(
        expected, rel=0.05
    )


def test_correlated_loss_keeps_its_mean():
    lost = np.array(fates(N, loss_model=RandomLoss(0.05, 0.25)), dtype=object) == "loss"
    assert lost.mean() == pytest.approx(0.05, rel=0.05)
    assert np.corrcoef(lost[1:], lost[:-1])[0, 1] == pytest.approx(0.25, abs=0.02)


def pareto(u):
    return min(((1 - u) ** (-1 / 3) - 1.5) * 4 / 3, 4)


@pytest.mark.parametrize(
    ("name", "quantile"),
    [
        ("uniform", stats.uniform(8, 4).ppf),
        ("normal", stats.norm(10, 2).ppf),
        ("log-normal", stats.lognorm(math.sqrt(math.log(1.04)), scale=10 / math.sqrt(1.04)).ppf),
        ("exponential", stats.expon(8, 2).ppf),
        ("pareto", lambda u: 10 + 2 * pareto(u)),
        ("pareto-normal", lambda u: 10 + 2 * (stats.norm.ppf(u) / 4 + 3 * pareto(u) / 4)),
    ],
)
def test_delay_distributions(name, quantile):
    delays = np.array(fates(50_000, delay=10 * MS, jitter=2 * MS, distribution=name)) / MS
    levels = [0.02, 0.25, 0.5, 0.75, 0.98]
    assert np.quantile(delays, levels) == pytest.approx([quantile(u) for u in levels], rel=0.02)
    assert delays.mean() == pytest.approx(integrate.quad(quantile, 0, 1, epsrel=1e-4)[0], rel=0.005)


def test_empirical_delays_are_drawn_from_the_samples():
    assert probe(20_000, delay_samples=["1ms", "1ms", "4ms"])["mean_delay_s"] == pytest.approx(0.002, rel=0.02)


@pytest.mark.parametrize(("name", "deviation"), [("uniform", 2 / math.sqrt(3)), ("normal", 2)])
def test_correlation_leaves_the_distribution_alone(name, deviation):
    delays = np.array(fates(100_000, delay=10 * MS, jitter=2 * MS, distribution=name, delay_correlation=0.6)) / MS
    assert (delays.mean(), delays.std()) == pytest.approx((10, deviation), rel=0.015)
    assert np.corrcoef(delays[1:], delays[:-1])[0, 1] == pytest.approx(0.6, abs=0.01)


def test_jitter_keeps_its_mean_unless_messages_are_held_in_order():
    free, held = (probe(20_000, delay="10ms", jitter="10ms", in_order=order) for order in (False, True))
    assert free["mean_delay_s"] == pytest.approx(0.010, rel=0.02)
    assert free["reordered"] > 10_000
    assert (held["mean_delay_s"], held["reordered"]) == (pytest.approx(0.0153, rel=0.02), 0)


@pytest.mark.parametrize("settings", [{"delay": 100 * MS, "rate": 1e6}, parse_netem("delay 100ms rate 1mbit")])
def test_a_rate_adds_the_time_on_the_wire_and_queues(settings):
    assert fates(3, spacing=0, **settings) == [110 * MS, 120 * MS, 130 * MS]


def test_a_full_queue_drops_the_tail_and_does_not_count_what_is_propagating():
    assert fates(4, spacing=0, delay=0, rate=1e6, queue=2) == [10 * MS, 20 * MS, "queue-full", "queue-full"]
    assert "queue-full" not in fates(50, spacing=10 * MS, delay=1000 * MS, rate=1e6, queue=2)


def test_netems_limit_counts_messages_that_wait_out_their_delay():
    assert probe(3000, netem="delay 2s")["drops"] == {"queue-full": 1000}
    assert probe(3000, delay="2s")["dropped"] == 0


def test_a_message_is_lost_when_any_fragment_is():
    assert probe(50_000, size=10_000, loss="1%", mtu=1500)["dropped"] / 50_000 == pytest.approx(1 - 0.99**7, rel=0.05)


def test_duplication_corruption_and_reordering():
    found = probe(50_000, delay="10ms", duplicate="10%", corrupt="2%", reorder="5%")
    assert found["drops"] == {"corrupt": pytest.approx(1000, rel=0.1)}
    assert found["duplicated"] == pytest.approx(4900, rel=0.05)
    assert found["reordered"] == pytest.approx(49_000 * 0.055, rel=0.08)
    assert found["sent"] + found["duplicated"] == found["delivered"] + found["dropped"]


def test_a_gap_lets_every_nth_message_overtake():
    assert fates(6, **parse_netem("delay 10ms reorder 100% gap 3")) == [10 * MS, 10 * MS, 0] * 2


def test_scripted_drops():
    assert fates(4, delay=7, drops=frozenset({0, 2})) == ["scripted", 7, "scripted", 7]


def test_more_loss_leaves_the_surviving_delays_alone():
    clean, lossy = (fates(1000, delay=5 * MS, jitter=MS, loss=loss) for loss in (0, 0.3))
    assert all(after in ("loss", before) for before, after in zip(clean, lossy, strict=True))
    assert 200 < lossy.count("loss") < 400


def test_new_settings_keep_the_queue():
    link = new_link(delay=0, rate=1e6)
    assert link.transmit(0, 1250) == 10 * MS
    link.configure(LinkSpec(delay=0, rate=2e6))
    assert link.transmit(0, 1250) == 15 * MS


def test_mahimahi_chances_are_shared_lost_when_unused_and_repeat():
    link = new_link(delay=0, opportunities=(2 * MS, 2 * MS, 10 * MS))
    sends = [(0, 1000), (0, 1000), (0, 1001), (11, 1500), (20, 1500), (20, 4000)]
    assert [time + link.transmit(time * MS, size) / MS for time, size in sends] == [2, 2, 10, 12, 20, 30]


@pytest.mark.parametrize(
    ("name", "low", "high"), [("fibre", 5, 10), ("dsl", 15, 60), ("wireless", 5, 35), ("ideal-fibre", 0.0025, 0.0025)]
)
def test_presets_span_their_documented_delays(name, low, high):
    found = probe(5000, "100ms", 0, preset=name)
    assert (found["min_delay_s"], found["max_delay_s"]) == pytest.approx((low / 1e3, high / 1e3), rel=0.01)
