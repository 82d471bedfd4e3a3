"""Planted faults are named, and a healthy run gets no alarm."""

import re

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from support import AVERAGE, MS, SMALL, cli, cli_json, logged, quick_sweep, records, run_station, write

import backhaul
from backhaul_analysis.verdict._outages import Outages

DOWN = {"at": "100ms", "node": 1, "state": "down"}
RUN = SMALL | {"duration": "300ms"}


@pytest.mark.parametrize(
    ("keys", "causes"),
    [
        ({"events": [{"at": "100ms", "partition": [[0, 1]]}]}, ["stations 0 and 1 were cut off from 2 and 3 from 100 ms on"]),
        ({"events": [{"at": "50ms", "partition": [[3]]}, {"at": "90ms", "repair": True}]}, ["station 3 was cut off from 0, 1 and 2 from 50 ms to 90 ms"]),
        ({"links.override": [{"link": [2, 0], "one_way": True, "rate": "1Mbit"}]}, [r"link 2→0 is saturated: [\d.]+ Mbit/s offered, 1 available"]),
        ({"events": [{"at": "99ms", "link": [0, 1], "one_way": True, "rate": "1Mbit"}]}, ["link 0→1 is saturated from 99 ms on: .*"]),
        ({"events": [DOWN]}, ["station 1 crashed at 100 ms, and was dead from then on"]),
        ({"events": [DOWN, DOWN | {"at": "200ms", "state": "up"}]}, ["station 1 was down from 100 ms to 200 ms, .*"]),
        ({"algorithm.timing": "sync", "events": [{"at": "50ms", "link": [0, 1], "loss": 1}]}, [r"stations 0, 1, 2 and 3 stalled from (49|5\d).* on; at \d: round \d+ lacks stations .*", "link 0→1 is lossy: .*"]),
        ({"links.override": [{"link": [0, 1], "one_way": True, "loss": 1}]}, [r"link 0→1 lost all its \d+ messages"]),
        ({"events": [{"at": "9ms", "partition": [[0, 1]]}, {"at": "90ms", "partition": [[0, 2]]}]}, [".* 0 and 1 .* from 9 ms to 90 ms", ".* 0 and 2 .* from 90 ms on"]),
        ({"topology.kind": "line", "events": [{"at": "2ms", "link": [1, 2], "loss": 1}]}, [r"link 1→2 delivered nothing from \S+ ms on", "link 2→1 .*"]),
        ({"events": [DOWN | {"at": f"{t}ms", "state": s} for t, s in ((9, "down"), (29, "up"), (40, "down"), (65, "up"))]}, ["station 1 was down 2 times, for 15% of the run .*"]),
        ({"links.override": [{"link": [2, 0], "one_way": True, "rate": "1Mbit"}], "events": [{"at": "60ms", "rate": "unlimited"}]}, ["link 2→0 was saturated from 0 ms to 60 ms: .*"]),
        ({"topology": {"sequence": [[[0, 1], [2, 3]], [[1, 2], [0, 3]]], "period": "1ms"}, "links.delay": "2ms", "duration": "60ms"}, [r"the links lost \d+% of all messages, most because their link went down"]),
        ({"duration": "0.5ms"}, ["the run was too short: at 0.5 ms no station had finished a step.*"]),
        ({"duration": "12ms"}, ["the run was too short: at 12 ms it was still improving; raise duration"]),
        ({"duration": "20ms", "links.delay": "50ms"}, ["the run was too short: at 20 ms no message had arrived yet.*"]),
    ],
)  # fmt: skip
def test_a_planted_cause_is_named(keys, causes):
    summary = logged(RUN | keys).summary
    assert len(summary["causes"]) == len(causes), summary
    assert all(map(re.fullmatch, causes, summary["causes"])), summary
    assert backhaul.replay("events.jsonl").summary == summary
    assert logged(RUN | keys | {"log.level": "off", "log.interval": "70ms"}).summary["causes"] == summary["causes"]


def test_the_offered_rate_is_the_links_traffic_and_leads_the_reason():
    state = logged(RUN | {"links.rate": "1Mbit"})
    offered = max(link["bytes"] for link in state.links) * 8 / 0.3 / 1e6
    assert re.match(rf"link \d→\d is saturated: {offered:.3g} Mbit/s offered, 1 available", state.summary["reason"])


@pytest.mark.parametrize(
    "keys",
    [
        RUN,
        RUN | {"algorithm.timing": "sync"},
        RUN | {"algorithm.name": "robust-sca", "links.delay": "5ms", "links.loss": "30%", "links.rate": "1Gbit"},
        RUN | {"algorithm.name": "central-circuit"},
        AVERAGE
        | {"topology": {"sequence": [[[0, 1], [2, 3]], [[1, 2], [0, 3]]], "period": "5ms"}, "topology.kind": None},
        AVERAGE | {"duration": "1s", "topology.flap_up": "50ms", "topology.flap_down": "5ms"},
    ],
)
def test_a_healthy_run_gets_no_alarm(keys):
    assert backhaul.run(keys).summary["causes"] == []


async def never_counts_a_step(node, pace):
    while await node.compute():
        node.publish(value=node.now * pace)


async def greets_and_never_counts_a_step(node, pace):
    for peer in node.neighbours:
        node.send(peer, None)
    await never_counts_a_step(node, pace)


@pytest.mark.parametrize("station", [never_counts_a_step, greets_and_never_counts_a_step])
@pytest.mark.parametrize("pace", [0, -1])
@pytest.mark.parametrize(("compute", "is_advised"), [("1ms", False), ("40ms", False), ("70ms", True)])
def test_more_time_is_advised_only_while_a_first_step_may_be_under_way(station, pace, compute, is_advised):
    keys = {"algorithm": {"name": station, "params": {"pace": pace}}, "stations.compute": compute, "duration": "60ms"}
    summary = backhaul.run(AVERAGE | keys).summary
    assert ("raise duration" in str(summary["causes"])) == is_advised, summary


def test_stations_that_used_up_their_steps_need_more_of_those_and_not_more_time():
    keys = {"algorithm.steps": 20, "links.delay": "4ms", "duration": "23ms"}
    summary = backhaul.run(AVERAGE | keys).summary
    assert summary["stop"] == "duration" and summary["causes"][-1].endswith("raise the number of steps")


HASTY_HUB = {
    "algorithm": {"name": "central-mmse", "transport": "backhaul", "period": "10ms", "timeout": "4ms"},
    "problem": {"surfaces": 0, "csi_error": 0, "subcarriers": 2},
    "links.delay": "1ms",
    "duration": "600ms",
}


@pytest.mark.parametrize(("seed", "speed"), [(0, "0m/s"), (1, "0m/s"), (2, "0m/s"), (3, "1.4m/s")])
def test_a_hub_that_keeps_timing_out_is_named(seed, speed):
    keys = HASTY_HUB | {"links.override": [{"link": [0, 2], "loss": "20%"}], "seed": seed, "problem.speed": speed}
    summary = logged(keys).summary
    late = [record for record in records("log") if record["t_ns"] >= 300 * MS]
    cause, link = summary["causes"]
    assert link.startswith("link 0→2 is lossy: it loses 20%")
    assert re.fullmatch(rf"station 2 missed designs: the hub made {len(late)} designs .*algorithm.timeout", cause)
    assert backhaul.replay("events.jsonl").summary == summary
    assert backhaul.run(keys | {"log.level": "off"}).summary["causes"] == [cause, link]


def test_a_hub_is_not_blamed_for_early_misses_or_a_dead_station():
    mended = {"links.loss": "20%", "events": [{"at": "200ms", "loss": 0}]}
    assert backhaul.run(HASTY_HUB | mended).summary["causes"] == []
    (cause,) = backhaul.run(HASTY_HUB | {"events": [DOWN]}).summary["causes"]
    assert cause.startswith("station 1 crashed")


def test_averaging_that_needs_more_time_is_told_from_one_that_settled_wrong():
    short, biased = ({"duration": "10ms"}, {"algorithm.name": "gossip", "links.loss": "20%", "duration": "300ms"})
    assert ["too short" in cause for cause in backhaul.run(AVERAGE | short).summary["causes"]] == [True]
    assert backhaul.run(AVERAGE | biased).summary["causes"] == []


def test_causes_reach_the_command_line_and_a_sweeps_table():
    keys = AVERAGE | {"events": [DOWN | {"at": "1ms"}]}
    assert "station 1 crashed" in quick_sweep(keys, {})[0].causes[0]
    backhaul.run(keys, out="run")
    assert "station 1 crashed" in cli_json("replay", "run")["causes"][0]


MATCHINGS = {"sequence": [[[0, 1], [2, 3]], [[1, 2], [0, 3]]], "period": "5ms"}
ONE_LINK_AT_A_TIME = {"sequence": [[[0, 1]], [[1, 2]], [[2, 3]]], "period": "3ms"}
UNSETTLED = AVERAGE | {"topology.kind": None, "algorithm.name": "gossip", "links.loss": "20%"}


@pytest.mark.parametrize("duration", ["30ms", "52ms", "200ms", "1s"])
@pytest.mark.parametrize(
    "topology", [MATCHINGS, ONE_LINK_AT_A_TIME, {"kind": "line", "flap_up": "2ms", "flap_down": "0.5ms"}]
)
def test_a_graph_that_is_connected_over_time_is_no_fault(topology, duration):
    summary = backhaul.run(
        UNSETTLED | {"topology": topology, "topology.kind": topology.get("kind"), "duration": duration}
    ).summary
    assert summary["status"] == "not-converged" and summary["disconnected_s"] > 0
    assert not re.search("split|cut off", str(summary["causes"]))


@pytest.mark.parametrize("duration", ["400ms", "410ms", "421ms"])
def test_stations_that_meet_in_slow_turns_are_in_contact(duration):
    keys = {"algorithm.name": "robust-sca", "problem.csi_error": 0, "topology": MATCHINGS | {"period": "30ms"}}
    assert "heard" not in backhaul.run(SMALL | keys | {"duration": duration}).summary["reason"]


@pytest.mark.parametrize(
    ("events", "cause"),
    [
        ([{"at": "100ms", "partition": [[3]]}], "station 3 was cut off from 0, 1 and 2 from 100 ms on"),
        ([{"at": "280ms", "partition": [[3]]}], "station 3 was cut off from 0, 1 and 2 from 280 ms on"),
        ([{"at": "50ms", "partition": [[3]]}, {"at": "100ms", "repair": True}], "station 3 .* from 50 ms to 100 ms"),
    ],
)
def test_a_partition_of_a_changing_graph_is_named(events, cause):
    (told,) = backhaul.run(UNSETTLED | {"topology": MATCHINGS, "events": events, "duration": "300ms"}).summary["causes"]
    assert re.fullmatch(cause, told)


@pytest.mark.parametrize("seed", range(12))
def test_partitions_are_those_of_a_search_of_every_stretch(seed):
    rng, outages, graphs, links = np.random.default_rng(seed), Outages(5), [], set()
    for time in range(40):
        flips = {edge for edge in nx.cycle_graph(5).edges if not time or rng.random() < 0.15}
        both_ways = [[end for a, b in edges for end in ((a, b), (b, a))] for edges in (flips - links, flips & links)]
        graphs.append(nx.compose(nx.empty_graph(5), nx.Graph(links := links ^ flips)))
        record = dict(zip(("opened", "closed"), both_ways, strict=True), t_ns=time * MS, crashed=[], started=[])
        outages.add(record | {"components": nx.number_connected_components(graphs[-1])})
    longest = {}
    for since in range(40):
        union = nx.empty_graph(5)
        for until in range(since + 1, 41):
            union.add_edges_from(graphs[until - 1].edges)
            longest[since, until] = frozenset(map(frozenset, nx.connected_components(union)))
    expected = {
        (since, until, parts)
        for (since, until), parts in longest.items()
        if len(parts) > 1 and until - since >= 4
        if parts not in (longest.get((since - 1, until)), longest.get((since, until + 1)))
    }
    found = outages.partitions(40 * MS)
    assert {(s.since // MS, (s.until or 40 * MS) // MS, frozenset(map(frozenset, s.who))) for s in found} == expected


def test_a_crash_within_a_partition_does_not_double_it():
    events = [{"at": "20ms", "partition": [[3]]}, DOWN | {"at": "60ms"}]
    causes = backhaul.run(AVERAGE | {"topology.kind": "mesh", "events": events}).summary["causes"]
    assert causes[1:] == ["station 3 was cut off from 0 and 2 from 20 ms on"]


def test_a_burst_of_loss_is_named_as_the_log_has_it():
    keys = RUN | {"topology.kind": "ring", "links.loss": "30%", "links.loss_burst": 40, "algorithm.name": "wmmse"}
    summary = logged(keys | {"log.level": "messages"}).summary
    share, source, target, count = re.match(
        r".* lost (\d+)% .* bursts: link (\d)→(\d) lost (\d+) in a row", summary["causes"][0]
    ).groups()
    fates = {}
    for send in records("send"):
        link = f"{send['src']}{send['dst']}"
        fates[link] = fates.get(link, "") + ("x" if send["delay_ns"] is None else " ")
    longest = {link: max(map(len, text.split()), default=0) for link, text in fates.items()}
    assert int(count) == longest[source + target] == max(longest.values())
    assert int(share) == round(100 * summary["messages_dropped"] / summary["messages_sent"])
    assert backhaul.replay("events.jsonl").summary == summary
    for loss in ("30%", "80%"):
        assert "burst" not in str(backhaul.run(keys | {"links.loss_burst": None, "links.loss": loss}).summary["causes"])


def test_a_what_if_keeps_the_saturation_whose_delays_it_replays():
    keys = SMALL | {"links.override": [{"link": [2, 0], "one_way": True, "rate": "5Mbit"}], "log.level": "messages"}
    original = logged(keys).summary
    assert "link 2→0 is saturated" in original["causes"][0]
    assert backhaul.replay("events.jsonl", overrides={"seed": 0}).summary["causes"] == original["causes"]
    lighter = backhaul.replay("events.jsonl", overrides={"stations.compute": "10ms"}, out="lighter").summary
    assert lighter["causes"] == [original["causes"][0] + " in the logged run, whose delays this one replays"]
    assert backhaul.replay("lighter", verify=True).summary == lighter
    logged(keys | {"stations.compute": "10ms"})
    heavier = backhaul.replay(
        "events.jsonl", overrides={"stations.compute": "1ms", "stations.compute_jitter": 0}
    ).summary
    assert re.fullmatch("link 2→0 is saturated: .*; the logged delays do not show that", heavier["causes"][0])


SITES = {"links.csv": "from,to\nAachen,Bonn\nBonn,Köln\nKöln,=Essen\n"}
NAMED = AVERAGE | {"topology.kind": None, "topology.file": "links.csv"}


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"events": [{"at": "1ms", "node": "Aachen", "state": "down"}]}, "station Aachen crashed"),
        (
            {"events": [{"at": "1ms", "partition": [["Aachen"]]}]},
            "station Aachen was cut off from Bonn, Köln and =Essen",
        ),
        ({"links.override": [{"link": ["Bonn", "Köln"], "one_way": True, "loss": 1}]}, "link Bonn→Köln lost all"),
        (
            {"algorithm.timing": "sync", "links.loss": 1},
            r"stations Aachen, Bonn, .* at [^\d]+: round 0 lacks stations? [^\d]+$",
        ),
    ],
)
def test_causes_and_notes_use_the_sites_names(keys, cause):
    write(SITES)
    summary = backhaul.run(NAMED | keys).summary
    assert re.match(cause, summary["causes"][-1]) and not re.search(r"node \d", str(summary["notes"])), summary


def test_tables_and_failures_use_the_sites_names():
    write(SITES)
    result = backhaul.run(NAMED | {"duration": "5ms"}, out="run")
    assert result.links.iloc[-1][["src", "dst", "src_label", "dst_label"]].tolist() == [3, 2, "=Essen", "Köln"]
    assert pd.read_csv("run/links.csv").src_label.iloc[-1] == "'=Essen"
    assert re.search(r"src +dst +sent.*\nAachen +Bonn ", cli("replay", "run", "--details").stdout)
    assert cli_json("replay", "run", "--details")["stations"][1].items() >= {("node", 1), ("node_label", "Bonn")}
    assert "src_label" not in backhaul.run(AVERAGE).links

    async def station(node):
        assert node.id != 2

    with pytest.raises(backhaul.StationError, match=r"^node Köln at"):
        run_station(station, {"topology.nodes": None, "topology.file": "links.csv"}, out="failed")
    assert backhaul.replay("failed").summary["reason"].startswith("node Köln at")


@pytest.mark.parametrize("name", ["consensus-sca", "robust-sca"])
def test_algorithms_log_whom_they_give_up_and_take_back(name):
    logged(RUN | {"algorithm.name": name, "events": [DOWN, DOWN | {"at": "220ms", "state": "up"}]})
    told = [(record["message"].split()[0], record["fields"]) for record in records("log") if record["node"] == 0]
    assert told == [("gave", {"station": 1}), ("took", {"station": 1})]
