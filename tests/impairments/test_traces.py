import math
from pathlib import Path

import pytest
from support import MS

import backhaul
from backhaul_impairments import Deliveries, parse_trace
from backhaul_userinput import InputError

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
def test_ping(text, trips):
    assert milliseconds(parse_trace(text)) == trips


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
        ("12.5 ms\n-1\n0.004s\n", {}, False),
    ],
)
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
    ],
)
def test_what_is_unclear_is_asked(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_trace(text)
