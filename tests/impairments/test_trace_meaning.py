"""A trace's values are taken for what they are, or the file is refused by its name."""

import re
import warnings

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import MS

from backhaul_impairments import parse_trace
from backhaul_impairments.readers import _ping, _traces
from backhaul_userinput import InputError


def read(text, **options):
    """The delays in milliseconds, and all that was said."""
    with warnings.catch_warnings(record=True, action="always") as said:
        delays = parse_trace(text, **options).delays
    return [None if delay is None else delay / MS for delay in delays], "\n".join(str(w.message) for w in said)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("irtt", "seq=0 rtt=8ms rd=3ms sd=5ms ipdv=n/a\nseq=1 rtt=9ms rd=4ms sd=5ms ipdv=1ms\n"),
        ("irtt", "12:00:01 seq=1 rtt=9ms ipdv=1ms\n"),
        ("irtt", "   packets sent/received: 9/9 (0.00% loss)\n"),
        ("sockperf", "sockperf: Summary: Latency is 7.1 usec\n"),
        ("sockperf", f"{'-' * 30}\npacket, txTime(sec), rxTime(sec), latency(usec)\n0, 1.0, 1.00002, 10.0\n{'-' * 30}"),
        ("owping", "--- owping statistics from [a]:1 to [b]:2 ---\n9 sent, 0 lost (0.000%), 0 duplicates\n"),
        ("owping", "seq_no=0          delay=2.1e+00 ms\t(sync, err=0.2 ms)\n"),
        ("twping", "--- twping statistics from [a]:1 to [b]:2 ---\n"),
        ("nping", "SENT (0.0021s) ICMP [192.0.2.1 > 192.0.2.2 Echo request (type=8/code=0) id=7 seq=1] IP [ttl=64]\n"),
        ("hping", "12:00:01 len=46 ip=192.0.2.1 ttl=56 id=0 icmp_seq=0 rtt=12.1 ms\n"),
        ("mtr", "x 0 33000\nh 0 192.0.2.1\np 0 1234 33000\n"),
        ("mtr", "HOST: a      Avg  Best\n  1.|-- gw   1.2  1.0\n"),
        ("iperf", "[  5]   0.00-1.00   sec   112 MBytes   941 Mbits/sec\n"),
        ("netperf", "MIGRATED TCP REQUEST/RESPONSE TEST from 0.0.0.0 (0.0.0.0) port 0 AF_INET to h\n"),
        ("qperf", "tcp_lat:\n    latency  =  31.2 us\n"),
        ("tracepath", " 1?: [LOCALHOST]    pmtu 1500\n 1:  gw    0.5ms\n"),
        ("PsPing", "4 iterations (warmup 1) ping test:\nReply from 192.0.2.1: 0.54ms\n"),
        ("tcping", "Probing 192.0.2.1:80/tcp - No response - time=2000.1ms\n"),
        ("arping", "Unicast reply from 192.0.2.1 [00:00:5E:00:53:01]  0.712ms\n"),
        ("tcpdump", "10:00:00.000001 IP 192.0.2.1 > 192.0.2.2: ICMP echo request, id 1, seq 1, length 64\n"),
        ("Wireshark", "1 0.000 192.0.2.1 → 192.0.2.2 ICMP 98 Echo (ping) request  id=0x0001, seq=1/256, ttl=64\n"),
    ],
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_another_tools_output_is_refused_by_its_name(name, text, line_end):
    with pytest.raises(InputError, match=f"this is .*{name}.*which is not read"):
        parse_trace(text.replace("\n", line_end).encode())


def test_a_table_cut_from_such_output_is_read():
    assert read("packet, txTime(sec), rxTime(sec), rtt(usec)\n0, 1.0, 1.00002, 20.0\n")[0] == [0.02]


@given(st.permutations(["rtt=20ms", "jitter=2 ms", "avg=700us"]))
def test_among_several_times_the_name_decides(fields):
    assert read(f"seq=1 {' '.join(fields)}\n") == ([20], "")


@pytest.mark.parametrize("fields", ["up=20ms down=2ms", "owd=20ms", "timeout=1000ms", "time: 20 ms"])
def test_a_time_that_may_be_no_round_trip_is_neither_a_reply_nor_a_loss(fields):
    delays, said = read(f"seq=1 time=5 ms\nseq=2 {fields}\nseq=3 time=6 ms\n")
    assert delays == [5, 6] and "not used: line 2" in said


def test_a_failure_may_say_how_long_it_waited():
    assert read("seq=1 time=5 ms\nseq=2 timeout after 1000 ms\n")[0] == [5, None]


def test_a_size_is_no_sequence_number():
    reply = "Reply from 192.0.2.1: bytes=32 ttl=64 time=3ms\n"
    assert read(f"{reply}Request timed out.\n{reply}")[0] == [3, None, 3]


@pytest.mark.parametrize("other", ["round", "ping_no", "delay_jitter_ms", "rtt_stddev"])
def test_a_counter_or_a_spread_is_no_latency(other):
    with pytest.raises(InputError, match="trace_column"):
        parse_trace(f"{other},time_ms\n1,20\n", unit="ms")
    assert read(f"{other},latency_ms\n1,20\n")[0] == [20]


@pytest.mark.parametrize(
    ("heading", "round_trip"),
    [(name, True) for name in ("PINGAVG", "avgRtt", "RoundTripTime", "Round-trip time", "two-way delay")]
    + [(name, False) for name in ("half_rtt", "rtt/2", "shaping_delay", "round_delay", "OWD")],
)
def test_a_round_trip_is_known_however_its_column_is_chosen(heading, round_trip):
    for column in (heading, "2"):
        assert parse_trace(f"t,{heading}\n1,20\n", column=column, unit="ms").round_trip is round_trip


def test_the_unit_of_an_unknown_heading_is_checked_but_not_relied_on():
    with pytest.raises(InputError, match="the header says us, but trace_unit says ms"):
        parse_trace("elapsed_us\n20\n", unit="ms")
    with pytest.raises(InputError, match="set trace_unit"):
        parse_trace("elapsed_us\n20\n")


@pytest.mark.parametrize(
    ("heading", "cells", "delays", "counts"),
    [
        ("owd_ms", "0.5 -0.25 1 -1", [0.5, 0, 1, 0], ["2 of 4 delays are negative, down to -1,"]),
        ("owd_us", "500 -80 -150", [0.5, 0, 0], ["2 of 3 delays are negative"]),
        ("owd_ms", "0.5 -0.25 -999", [0.5, 0, None], [r"1 of 3 rows .* code \(-999\)", "1 of 3 delays are negative"]),
        ("owd_ms", "5 -1 -3.0 -1", [5, None, None, None], [r"3 of 4 rows .* code \(-1, -3\)"]),
        ("owd_ms", "5 -110", [5, None], [r"1 of 2 rows .* code \(-110\)"]),
        ("rtt_s", "0.005 -0.001", [5, None], ["1 of 2 rows hold a negative error code"]),
        ("rtt_ms", "5 - NaN timeout", [5, None, None, None], ["2 of 4 rows hold no latency, and count as lost"]),
        ("rtt_ms", "5 timeout -0.0", [5, None, 0], []),
    ],
)
def test_a_loss_that_the_table_does_not_call_one_is_counted_aloud(heading, cells, delays, counts):
    found, said = read(f"t,{heading}\n" + "".join(f"1,{cell}\n" for cell in cells.split()))
    assert found == delays
    assert all(re.search(count, line) for count, line in zip(counts, said.splitlines(), strict=True))


@pytest.mark.parametrize(
    ("text", "delays", "cause"),
    [
        ("t,ping_ms,PINGLOSS\n1,-,-\n2,8,0\n3,-,100\n4,,0\n5,9,0\n", [8, None, 9], "2 of 5 rows are skipped"),
        ("t,ping_ms,lost\n1,,false\n2,8,false\n3,timeout,\n", [8, None], "1 of 3 rows are skipped"),
        ("seq,ping_ms,loss\n1,,\n2,8,0\n", [None, 8], "1 of 2 rows hold no latency"),
        ("t,ping_ms,loss\n1,,\n2,8,\n", [None, 8], "1 of 2 rows hold no latency"),
        ("t,ping_ms,path_loss\n1,,\n2,8,90\n", [None, 8], "1 of 2 rows hold no latency"),
    ],
)
def test_a_column_of_losses_tells_a_lost_probe_from_none(text, delays, cause):
    found, said = read(text)
    assert found == delays and cause in said


@pytest.mark.parametrize(
    ("heading", "row", "options"),
    [("rtt_ms\n", "5\n", {}), ("", "5\n", {"unit": "ms"}), ("", "5.5 ms\n", {}), ("t,delay_ms\n", "1,5\n", {})],
)
def test_every_table_is_held_to_the_limit_on_probes(heading, row, options, monkeypatch):
    for module in (_ping, _traces):
        monkeypatch.setattr(module, "MAX_PROBES", 10)
    assert len(parse_trace(heading + row * 10 + "# a remark\n" * 1100, **options).delays) == 10
    with pytest.raises(InputError, match="11 probes are over the limit of 10"):
        parse_trace(heading + row * 11, **options)
    with pytest.raises(InputError, match="rows are over the limit of 10 probes"):
        parse_trace(heading + row * 1100, **options)


def test_a_mahimahi_trace_may_be_longer(monkeypatch):
    monkeypatch.setattr(_traces, "MAX_PROBES", 10)
    assert len(parse_trace("5\n" * 1100).times) == 1100
