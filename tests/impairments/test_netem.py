import json
import re
import warnings
from itertools import accumulate

import numpy as np
import pytest
from support import MS

from backhaul_impairments import FourState, GilbertElliott, RandomLoss, parse_netem
from backhaul_userinput import InputError, InputWarning


@pytest.mark.parametrize(
    "text",
    [
        "delay 20ms 5ms loss 1%",
        "LATENCY 20MSEC 5000us drop random 1",
        "delay 20 ms 5 ms loss 1 %",
        "sudo tc qdisc add dev eth0 root handle 1: netem \\\n delay 20ms 5ms loss 1%",
        "qdisc noqueue 0: dev lo root\nqdisc netem 8001: dev eth0 root refcnt 2 limit 1000 delay 20ms  5ms loss 1%\n Sent 0 bytes",
    ],
)
def test_arguments_commands_and_listings_read_alike(text):
    expected = {"delay": 20 * MS, "jitter": 5 * MS, "delay_correlation": 0, "loss_model": RandomLoss(0.01)}
    assert parse_netem(text) == expected | {"netem_limit": 1000}


@pytest.mark.parametrize(
    ("text", "key", "value"),
    [
        ("loss 0.1", "loss_model", RandomLoss(0.001)),
        ("loss gemodel 25%", "loss_model", GilbertElliott(0.25, 0.75, 1, 0)),
        ("loss gemodel p 2% r 40% 1-h 70% 1-k 1% rate 20Mbit", "loss_model", GilbertElliott(0.02, 0.4, 0.7, 0.01)),
        ("loss state 25%", "loss_model", FourState(0.25, 0.75, 0, 1, 0)),
        ("loss state p13 1% p31 2% p32 3% p23 4% p14 5%", "loss_model", FourState(0.01, 0.02, 0.03, 0.04, 0.05)),
        ("rate 1mbps", "rate", 8e6),
        ("rate 1mibit", "rate", 2**20),
        ("rate 5000", "rate", 5000),
        ("delay 9ms 1ms distribution paretonormal", "distribution", "pareto-normal"),
        ("limit 10k", "netem_limit", 10240),
        ("delay 1ms gap 0", "delay", MS),
        ("qdisc netem 1: root limit 1000 delay 1ms\n  loss 1%", "loss_model", RandomLoss(0.01)),
        ("limit 7 duplicate 1%", "netem_limit", 7),
    ],
)
def test_options(text, key, value):
    assert parse_netem(text)[key] == value


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("loss 5% 25%", r"here it hits 5% .* in Linux.* 0\.194%"),
        ("loss 1% 25%", "under 0.01%"),
        ("delay 9ms 1ms 25%", "correlation of 25%; in Linux they have next to none"),
        ("delay 1ms seed 42", "seed"),
    ],
)
def test_departures_from_the_kernel_are_announced(text, warning):
    with pytest.warns(InputWarning, match=warning):
        parse_netem(text)


def kernel_numbers(percent):
    """The 32-bit integers that netem draws at this correlation."""
    rho, fresh = percent * 2**32 // 100, np.random.default_rng(0).integers(2**32, size=200_000).tolist()
    return np.array(list(accumulate(fresh, lambda last, new: (new * (2**32 - rho) + last * rho) >> 32)))


@pytest.mark.parametrize(
    ("option", "percent", "correlation"),
    [("loss", 10, 25), ("duplicate", 2, 1), ("corrupt", 70, 50), ("delay 1ms reorder", 25, 50), ("loss", 48, 97)],
)
def test_the_warning_gives_the_share_that_the_kernels_formula_hits(option, percent, correlation):
    with pytest.warns(InputWarning) as said:
        parse_netem(f"{option} {percent}% {correlation}%")
    stated = float(re.search(r"([\d.]+)%$", str(said[0].message))[1])
    assert stated == pytest.approx(100 * np.mean(kernel_numbers(correlation) < percent / 100 * 2**32), rel=0.05)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("delay 100", "needs a unit"),
        ("delay", "needs a value"),
        ("reorder 5%", "reorder needs a delay"),
        ("delay 1ms gap 5", "gap needs a reorder"),
        ("delay 1ms distribution normal", "needs a jitter"),
        ("slot 1ms", "slot is not supported"),
        ("loss 1% ecn", "ecn is not supported"),
        ("rate 1mbit 20", "overheads"),
        ("dealy 1ms", "did you mean 'delay'"),
        ("loss 101", "more than 100%"),
        ("loss 1 loss 2", "twice"),
        ("tc qdisc add dev eth0 root fq_codel", "does not set up netem"),
        ('[{"kind":"netem","options":{"delay":3}}]', "not what `tc -j` prints"),
        ('[{"kind":"netem","options":{"ecn":true}}]', "ecn is not supported"),
        ("class htb 1:1 root rate 1Mbit\nclass htb 1:2 root rate 2Mbit", "2 htb classes"),
        ("", "no netem options"),
    ],
)
def test_what_cannot_be_honoured_is_refused_by_name(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_netem(text)


HTB = """tc qdisc del dev eth0 root
tc qdisc add dev eth0 root handle 1: htb default 20
tc class add dev eth0 parent 1: classid 1:1 htb rate 8mbit
tc class add dev eth0 parent 1:1 classid 1:10 htb rate 1mbit ceil 3mbit
tc class add dev eth0 parent 1:1 classid 1:20 htb rate 2mbit ceil 50mbit
"""
TBF = "tc qdisc add dev a root tbf rate 1mbit\n"
NETEM = "qdisc netem 5: dev a parent 1:1 limit 1000 delay 20ms\n"


@pytest.mark.parametrize(
    ("text", "mbit", "unused"),
    [
        ("tc qdisc add dev a root tbf rate 3mbit burst 32kbit", 3, "tbf's burst"),
        ("tc qdisc add dev a root netem rate 2mbit && tc qdisc add dev a parent 1: tbf rate 5mbit", 2, None),
        (NETEM + "qdisc tbf 1: dev a root rate 500Kbit\n Sent 0 bytes 0 pkt\n backlog 0b 0p", 0.5, None),
        (NETEM + "qdisc tbf 6: dev a parent 1:2 rate 1Mbit", 0, "the tbf qdisc 6: on a"),
        (NETEM + "qdisc tbf 1: dev b root rate 1Mbit\nqdisc fq_codel 0: dev c root", 0, "the tbf qdisc 1: on b;"),
        (NETEM + "qdisc htb 1: dev a root r2q 10 default 0x1", 0, "tc class show"),
        (NETEM + "qdisc cake 7: dev a parent 5: bandwidth 1Mbit", 0, "the cake qdisc"),
        (NETEM + "ethtool -s a speed 10", 0, "ethtool"),
        (NETEM + "class htb 1:1 root leaf 5: prio 0 rate 4Mbit ceil 9Mbit", 4, None),  # a root class cannot borrow
        (TBF + "tc qdisc del dev a root\ntc qdisc add dev a root netem delay 1ms > /dev/null", 0, None),
        (TBF + 'tc qdisc replace dev a root netem delay "1ms"', 0, None),
        (TBF + "tc qdisc change dev a root tbf rate 9mbit\ntc qdisc del dev a root", 9, None),
        (f"# {TBF}tc qdisc add dev a root netem delay 1ms", 0, None),
        (f"# {TBF}", 1, None),
        (f"ip netns exec x {TBF}ip netns exec y tc qdisc add dev a root netem delay 1ms", 0, "on a in x"),
        (HTB, 8, "the htb class 1:10"),
        (HTB + "tc qdisc add dev eth0 parent 1:10 handle 10: netem delay 1ms", 3, "the htb class 1:20"),
        ('[{"kind":"netem","handle":"2:"}] [{"class":"htb","handle":"1:1","root":true,"rate":125000}]', 1, None),
    ],
)
def test_a_shapers_rate_is_applied_and_the_rest_is_named(text, mbit, unused):
    with warnings.catch_warnings(record=True, action="always") as said:
        assert parse_netem(text).get("rate", 0) == mbit * 1e6
    assert [unused in str(warning.message) for warning in said] == [True] * bool(unused)


@pytest.mark.parametrize(
    ("options", "arguments"),
    [
        ({"delay": {"delay": 5e-05, "jitter": 1e-05, "correlation": 0}, "ecn": False, "gap": 0}, "delay 50us 10us"),
        ({"limit": 9, "loss-random": {"loss": 0.005, "correlation": 0}}, "limit 9 loss 0.5%"),
        ({"loss-gemodel": {"p": 0.02, "r": 0.4, "1-h": 1, "1-k": 0}}, "loss gemodel 2 40"),
        ({"loss-state": {"p13": 0.01, "p31": 0.2, "p32": 0, "p23": 1, "p14": 0}}, "loss state 1 20"),
        ({"rate": {"rate": 125000, "packetoverhead": 0}, "corrupt": {"corrupt": 0.01}}, "rate 1mbit corrupt 1%"),
    ],
)
def test_json_says_what_the_arguments_say(options, arguments):
    shown = [{"kind": "netem", "handle": "8001:", "root": True, "refcnt": 2, "options": options}]
    assert parse_netem(json.dumps(shown, indent=2)) == parse_netem(arguments)
