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
        ("limit 7 duplicate 1%", "netem_limit", 7),
    ],
)
def test_options(text, key, value):
    assert parse_netem(text)[key] == value


@pytest.mark.parametrize(("text", "warning"), [("loss 5% 25%", "true correlation"), ("delay 1ms seed 42", "seed")])
def test_departures_from_the_kernel_are_announced(text, warning):
    with pytest.warns(InputWarning, match=warning):
        parse_netem(text)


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
        ("tc qdisc add dev eth0 root tbf rate 1mbit", "does not set up netem"),
        ("", "no netem options"),
    ],
)
def test_what_cannot_be_honoured_is_refused_by_name(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_netem(text)
