import math
import re
from pathlib import Path

import pytest
from support import MS, cli

import backhaul
from backhaul_impairments import Deliveries, parse_trace
from backhaul_userinput import InputError, InputWarning

LINUX = """PING host (192.0.2.1) 56(84) bytes of data.
[17.1] no answer yet for icmp_seq=1
[17.2] 64 bytes from 192.0.2.1: icmp_seq=1 ttl=59 time=1200 ms
[17.3] 64 bytes from 192.0.2.1: icmp_seq=3 ttl=59 time=8.5 ms
[17.3] 64 bytes from 192.0.2.1: icmp_seq=3 ttl=59 time=99 ms (DUP!)
From 192.0.2.9 icmp_seq=4 Destination Host Unreachable
5 packets transmitted, 2 received, 60% packet loss, time 4005ms
"""
MACOS = """PING host (192.0.2.1): 56 data bytes
92 bytes from gateway: Destination Host Unreachable
64 bytes from 192.0.2.1: icmp_seq=1 ttl=64 time=2.000 ms
64 bytes from 192.0.2.2: icmp_seq=1 ttl=64 time=7.000 ms
Request timeout for icmp_seq 2
"""
BUSYBOX = (
    "PING h (h): 56 data bytes\n64 bytes from h: seq=0 ttl=64 time=1.0 ms\n64 bytes from h: seq=2 ttl=64 time=3.0 ms\n"
)
WINDOWS = """Pinging 192.0.2.1 with 32 bytes of data:
Reply from 192.0.2.1: bytes=32 time=16ms TTL=64
Request timed out.
Reply from 192.0.2.9: Destination host unreachable.
Reply from 192.0.2.1: bytes=32 time<1ms TTL=64
Ping statistics for 192.0.2.1:
    Packets: Sent = 4, Received = 3, Lost = 1 (25% loss),
    Minimum = 0ms, Maximum = 16ms, Average = 8ms
"""
GERMAN = """Ping wird ausgeführt für 192.0.2.1 mit 32 Bytes Daten:
Antwort von 192.0.2.1: Bytes=32 Zeit=9ms TTL=64
Zeitüberschreitung der Anforderung.

Ping-Statistik für 192.0.2.1:
    Minimum = 9ms, Maximum = 9ms, Mittelwert = 9ms
"""
WRAPPED = "64 bytes from h: icmp_seq=65535 time=1 ms\n64 bytes from h: icmp_seq=1 time=2 ms\n"


def milliseconds(trace):
    return [None if delay is None else delay / MS for delay in trace.delays]


@pytest.mark.parametrize(
    ("text", "trips"),
    [
        (LINUX, [1200, None, 8.5, None, None]),
        (MACOS, [None, 2, None]),
        (BUSYBOX, [1, None, 3]),
        (WINDOWS, [16, None, None, 0]),
        (GERMAN, [9, None]),
        (WRAPPED, [1, None, 2]),
        (BUSYBOX + MACOS, [1, None, 3, None, 2, None]),
    ],
)
@pytest.mark.filterwarnings("ignore::backhaul.InputWarning")
def test_ping(text, trips):
    assert milliseconds(parse_trace(text)) == trips


@pytest.mark.filterwarnings("ignore::backhaul.InputWarning")
def test_a_round_trip_is_split_between_the_directions():
    Path("ping.txt").write_text(BUSYBOX)
    found = backhaul.link({"links.trace": "ping.txt"}, messages=60_000)
    assert found["mean_delay_s"] == pytest.approx(0.001, rel=0.02)
    assert found["dropped"] / 60_000 == pytest.approx(1 - math.sqrt(2 / 3), rel=0.03)


def test_a_ping_without_replies_loses_everything():
    Path("ping.txt").write_text("Request timeout for icmp_seq 0\n")
    assert backhaul.link({"links.trace": "ping.txt"}, messages=9)["dropped"] == 9


@pytest.mark.parametrize(
    ("text", "options", "round_trip"),
    [
        ("time,latency_ms\n2024-01-01 10:00,12.5\nx,-3\ny,4\n", {}, False),
        ("Site latency\n\nepoch;RTT (ms);cp\n1;12,5;0\n2;;0\n3;4;0\n", {}, True),
        ("epoch;rtt\n1;12.5\n2;timeout\n3;4\n", {"unit": "ms"}, True),
        ("a,b\n1,12500\n2,-1\n3,4000\n", {"column": "b", "unit": "us", "round_trip": True}, True),
        ("1\t12.5\n2\t-1\n3\t4\n", {"column": "2", "unit": "ms"}, False),
        ("time,delay_ms\n1 Mar 2024 10:00,12.5\n2 Mar 2024 10:00,\n3 Mar 2024 10:00,4\n", {}, False),
        ("delay (ms)\n12,5\n-1\n4\n", {}, False),
        ('rtt_ms\n12.5\n""\n4\n', {}, True),
        ("t,ping_one_way_ms\n1,12.5\n2,\n3,4\nMin,4\nAverage,8.25\nMax,12.5\n", {}, False),
        ("rtt_ms\n12.5\n#N/A\n4\n", {}, True),
        ("icmp_seq,ttl,rtt_ms\n1,60,12.5\n2,,\n3,60,4\n", {}, True),
        ("| t | delay (ms) |\n|---|--:|\n| 1 | 12.5 |\n| 2 | |\n| 3 | **4** |\n", {}, False),
        ("a : 9 9 9\nb : 12.5 - 4.00\n", {"column": "b"}, True),
        ("12.5 ms\n-1\n0.004s\n", {}, False),
    ],
)
@pytest.mark.filterwarnings("ignore::backhaul.InputWarning")
def test_latency_tables(text, options, round_trip):
    trace = parse_trace(text, **options)
    assert (milliseconds(trace), trace.round_trip) == ([12.5, None, 4], round_trip)


def test_mahimahi():
    trace = parse_trace("0\n4\n4\n12\n")
    assert trace == Deliveries((0, 4 * MS, 4 * MS, 12 * MS))
    assert trace.describe() == {"period_s": 0.012, "mean_rate_bit_s": 4e6, "longest_gap_s": 0.008}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("epoch;rtt\n1;12.5\n", "line 2: 12.5 has no unit; set trace_unit"),
        ("rtt_min,rtt_max\n1,2\n", "trace_column"),
        ("5\n3\n", "line 2: a Mahimahi trace never decreases"),
        ("0\n0\n", "must end after 0"),
        ("t,delay_ms\n1,fast\n", "line 2: 'fast' is not a number"),
        ("t,delay_ms\n1,2,5\n2,3,5\n", "3 cells"),
        ("t,delay_ms\n1,2\n2,3\nend of file\n", "line 4"),
        ("\n", "empty"),
        ("Dear all,\nsee below\n", "format is unknown: no line is a reply of ping or fping"),
        ("traceroute to h (192.0.2.1), 30 hops max\n 1  gw  1.2 ms\n", "traceroute output, which is not read"),
        ('[{"rtt": 1.5}]', "JSON, which is not read"),
        ("PING h (h) 56 bytes\n9 packets transmitted, 9 received, 0% packet loss\n", r"only a summary \(9 of 9"),
        ("a : 1.5 2.5\nb : 2.0 -\n", "2 hosts; set trace_column"),
    ],
)
def test_what_is_unclear_is_asked(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_trace(text)


def replies(*numbers):
    return "".join(f"64 bytes from h: icmp_seq={number} ttl=60 time={number}.0 ms\n" for number in numbers)


def summary(sent, received):
    return f"{sent} packets transmitted, {received} received, {100 - 100 * received // sent}% packet loss\n"


@pytest.mark.parametrize(
    ("text", "trips", "cause"),
    [
        (replies(1, 2, 50) + summary(50, 50), [1, 2, 50], "50 sent and 50 received, but .* 3 probes and 3 replies"),
        (replies(1) + "64 bytes from h: icmp_seq=2 ttl=6\n" + replies(3), [1, 3], "not used: line 2"),
        (replies(1) + "[...]\n" + replies(90), [1, 90], "not used: line 2"),
        (replies(1, 3), [1, None, 3], "no summary confirms"),
        (replies(1, 2) + summary(2, 2) + "rtt min/avg/max/mdev = 1.0/5.5/10.0/4 ms", [1, 2], "5.5 ms, but .* 1.5 ms"),
        (replies(1) + summary(1, 1) + replies(2).replace(" h:", " other:"), [1, 2], "2 different hosts"),
        (WINDOWS.replace("Request timed out.", "Reply from 192.0.2."), [16, None, 0, None], "not used: line 3"),
        ("seq,rtt_ms\n1,5\n2,6\n4,7\n", [5, 6, None, 7], "counts 4 probes in 3 rows"),
        ("t,ping_loss,ping_ms\n1,0.1,5\n", [5], "not used: the column 'ping_loss'"),
        ("seq,rtt_ms\n1,5\n2,6\n2,6\n9,7\n", [5, 6, 6, 7], "skips numbers, but too unevenly"),
        ("rtt_ms\n5\n\n6\n7\n", [5, 6, 7], "write timeout"),
        ("host,rtt_ms\na,5\nb,6\n", [5, 6], "not used: the column 'host'"),
        ("t,rtt_ms,ttl\n1,25,60\n2,2\n", [25, 2], "line 3 has fewer cells"),
    ],
)
def test_a_doubt_is_named(text, trips, cause):
    with pytest.warns(InputWarning) as said:
        assert milliseconds(parse_trace(text)) == trips
    assert any(re.search(cause, str(warning.message)) for warning in said)


def test_runs_are_told_apart_without_their_headings():
    assert milliseconds(parse_trace(replies(1, 2, 1, 2, 3, 1))) == [1, 2, 1, 2, 3, 1]


def test_the_format_is_reported_and_can_be_forced():
    Path("t").write_text("10\n20\n30\n")
    assert backhaul.link({"links.trace": "t"}, messages=1)["read"][0]["format"] == "Mahimahi trace"
    with pytest.raises(InputError, match="set trace_unit"):
        backhaul.link({"links.trace": "t", "links.trace_format": "table"})
    shown = cli("link", "--set", "links.trace=t", "--set", "links.trace_unit=ms").stdout
    assert re.search(r"format +latency table\nused +the column 1 as one-way delays", shown)
