"""netem beside a rate that is not its own."""

from pathlib import Path

import numpy as np
import pytest
from support import MS

import backhaul
from backhaul_emulator import random_stream
from backhaul_impairments import Link, LinkSpec, parse_netem

HTB = "tc qdisc add dev a root handle 1: htb\ntc class add dev a parent 1: classid 1:1 htb rate 1gbit\n"


def tbf(netem, rate):
    return f"tc qdisc add dev a root handle 1: netem {netem}\ntc qdisc add dev a parent 1: tbf rate {rate}"


def probe(messages=10_000, **keys):
    return backhaul.link({"links": keys}, messages=messages)


def new_link(**settings):
    return Link(LinkSpec(**settings), lambda name: random_stream(0, name))


@pytest.mark.parametrize(
    "keys",
    [
        {"netem": tbf("delay 10ms 10ms", "1gbit")},
        {"netem": HTB + "tc qdisc add dev a parent 1:1 netem delay 10ms 10ms"},
        {"netem": "delay 10ms 10ms", "rate": "1Gbit"},
        {"netem": "delay 10ms 10ms", "preset": "fibre"},
        {"netem": "limit 1000", "delay": "10ms", "jitter": "10ms", "rate": "1Gbit"},
    ],
)
def test_an_idle_shaper_adds_only_the_time_on_the_wire(keys):
    alone, shaped = probe(netem="delay 10ms 10ms"), probe(**keys)
    assert shaped["mean_delay_s"] == pytest.approx(alone["mean_delay_s"] + 8e-6, abs=1e-12)
    assert shaped["reordered"] == alone["reordered"] > 5000


def test_an_idle_mahimahi_trace_leaves_the_jitter_alone():
    Path("wide").write_text("1\n" * 100)
    assert probe(netem="delay 10ms 10ms", trace="wide")["mean_delay_s"] == pytest.approx(0.01, rel=0.02)


@pytest.mark.parametrize("netem", ["delay 10ms 10ms rate 1gbit", tbf("delay 10ms 10ms rate 9gbit", "1gbit")])
def test_netems_own_rate_keeps_the_order(netem):
    found = probe(netem=netem)
    assert (found["reordered"], found["mean_delay_s"]) == (0, pytest.approx(0.0153, rel=0.01))


@pytest.mark.parametrize(("mbit", "here", "jitter_first"), [(80, 10.1, 10.1), (10, 10.8, 11.7)])
def test_a_busy_shaper_against_a_queue_behind_the_jitter(mbit, here, jitter_first):
    sent, free, departures = np.arange(20_000), 0, []
    for ready in np.sort(sent + np.random.default_rng(0).uniform(0, 20, len(sent))):
        departures.append(free := max(free, ready) + 8 / mbit)
    assert np.mean(departures) - sent.mean() == pytest.approx(jitter_first, abs=0.15)
    found = probe(20_000, netem=tbf("delay 10ms 10ms", f"{mbit}mbit"))
    assert 1000 * found["mean_delay_s"] == pytest.approx(here, abs=0.15)


@pytest.mark.parametrize("netem", ["delay 10ms 10ms", "delay 10ms reorder 50%"])
def test_no_message_escapes_a_shaper(netem):
    link = new_link(**parse_netem(tbf(netem, "1mbit")))
    assert max(link.transmit(0, 1250) for _ in range(500)) == pytest.approx(5000 * MS, abs=20 * MS)


@pytest.mark.parametrize("capacity", [{"rate": 1e7}, {"opportunities": (MS,)}])
def test_an_idle_shaper_does_not_hold_messages_behind_an_earlier_longer_delay(capacity):
    link = new_link(netem_limit=1000, delay=50 * MS, **capacity)
    link.transmit(0, 1250)
    link.configure(LinkSpec(netem_limit=1000, delay=10 * MS, **capacity))
    assert 10 * MS <= link.transmit(5 * MS, 1250) <= 11 * MS


@pytest.mark.parametrize(
    "text",
    [
        "tc qdisc add dev a root tbf rate 2mbit burst 32kbit limit 30000",
        "tc qdisc add dev a root tbf rate 2mbit buffer 4k latency 103.616ms",
        "qdisc tbf 8011: root refcnt 3 rate 2Mbit burst 4Kb/1 lat 103616us",
        '[{"kind":"tbf","handle":"8011:","root":true,"options":{"rate":250000,"burst":4096,"lat":103616}}]',
    ],
)
def test_a_lone_tbf_has_its_burst_and_limit(text):
    assert parse_netem(text)["bucket"] == (4096, 30000)


def test_a_tbf_is_a_plain_bucket_of_tokens_before_a_queue_of_packets():
    """The oracle goes in ticks of a microsecond, each of which brings a byte's token."""
    rng, link = (
        np.random.default_rng(0),
        new_link(**parse_netem("tc qdisc add dev a root tbf rate 8mbit burst 3000 limit 9000"), delay=0),
    )
    sizes = dict(zip(np.cumsum(rng.integers(1, 7000, 60)).tolist(), rng.integers(1, 6000, 60).tolist(), strict=True))
    tokens, queue, expected = 3000, [], {}

    def serve(now, tokens):
        while queue and queue[0][1] <= tokens:
            sent, size = queue.pop(0)
            tokens -= size
            expected[sent] = expected[sent] if expected.get(sent) == "queue-full" else 1000 * (now - sent)
        return tokens

    for now in range(max(sizes) + 20_000):
        tokens = serve(now, min(tokens + 1, 3000))
        for start in range(0, sizes.get(now, 0), 1400):
            if sum(size for _, size in queue) + (size := 81 + min(1400, sizes[now] - start)) > 9000:
                expected[now] = "queue-full"
            else:
                queue.append((now, size))
                tokens = serve(now, tokens)
    assert {now: link.transmit(1000 * now, size) for now, size in sizes.items()} == expected
    assert {0, "queue-full"} < set(expected.values())
